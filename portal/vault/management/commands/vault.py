"""Looks after the built-in archive. Every action works while it runs, and while it does not."""

from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from cryptography import x509
from django.core.management import CommandError
from django.db import connection as database

from portal.archives.models import Connection, Organisation
from portal.audit.log import record
from portal.core.commands import PortalCommand
from portal.vault import registry
from portal.vault.configuration import Configuration
from portal.vault.vault import Vault


class Command(PortalCommand):
    help = "Check the built-in archive, rebuild its index, create a fonds or admit another application."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        actions.add_parser("verify", help="Check every stored byte. Exits 1 if anything is damaged.")
        actions.add_parser("reindex", help="Rebuild the search index from storage.")
        actions.add_parser("fonds", help="Create a fonds.").add_argument("fonds", metavar="ORG/FONDS")
        trust = actions.add_parser("trust", help="Admit another client application to a fonds.")
        trust.add_argument("certificate", metavar="CERT.pem", type=Path)
        trust.add_argument("fonds", metavar="ORG/FONDS")
        trust.add_argument("--remove", action="store_true", help="Withdraw the admission.")

    def handle(self, *args: Any, action: str, **options: Any) -> None:
        configuration = Configuration.from_environment()
        # Checking an empty folder made on the spot would report a mistyped path as healthy.
        if action != "fonds" and not configuration.folder.is_dir():
            raise CommandError(
                f"There is no vault in {configuration.folder}. Run `tramesa serve`, or set TRAMESA_DATA."
            )
        vault = Vault(configuration)
        match action:
            case "verify":
                self._verify(vault)
            case "reindex":
                self._reindex(vault)
            case "fonds":
                self._create(vault, _fonds(options["fonds"]))
            case "trust":
                self._trust(vault, options["certificate"], _fonds(options["fonds"]), options["remove"])

    def _verify(self, vault: Vault) -> None:
        result = vault.fixity.verify(lambda done, total: self.progress(f"Checking package {done + 1} of {total}"))
        self.progress()
        for line in result.damaged:
            self.stdout.write(line)
        if result.damaged:
            raise CommandError(f"Damaged packages: {len(result.damaged)} of {result.packages}.")
        self.stdout.write(f"Packages checked: {result.packages}. All are intact.")

    def _reindex(self, vault: Vault) -> None:
        rebuilt = vault.index.rebuild(lambda done, total: self.progress(f"Indexing package {done + 1} of {total}"))
        self.progress()
        self.stdout.write(f"Packages indexed: {rebuilt.packages}.")
        for object_id in rebuilt.unreadable:
            self.stdout.write(f"Too damaged to index: {vault.storage.folder(object_id)}")
        for package_id in rebuilt.lost:
            self.stdout.write(f"In the old index, but missing from storage: {package_id}")
        if rebuilt.unreadable or rebuilt.lost:
            raise CommandError("Some packages cannot be found until they are restored from a backup.")

    def _create(self, vault: Vault, fonds: registry.Fonds) -> None:
        vault.registry.create_fonds(fonds)
        has_portal = Connection._meta.db_table in database.introspection.table_names()
        if has_portal and (connection := Connection.objects.filter(built_in=True).first()):
            organisation, _ = Organisation.objects.get_or_create(connection=connection, alias=fonds.organisation)
            made, is_new = organisation.fonds.get_or_create(alias=fonds.alias, defaults={"listed": True})
            if is_new:
                record("fonds.created", None, fonds=made.pk, organisation=organisation.pk, name=made.full_reference)
            self.stdout.write(f"The fonds {fonds} is ready. Admit people with `tramesa grant USER {fonds} ROLE`.")
        else:
            self.stdout.write(
                f"The vault has the fonds {fonds}. A portal learns of it with `tramesa archive sync vault`."
            )

    def _trust(self, vault: Vault, path: Path, fonds: registry.Fonds, remove: bool) -> None:
        try:
            data = path.read_bytes()
            load = x509.load_pem_x509_certificate if b"-----BEGIN" in data else x509.load_der_x509_certificate
            certificate = load(data)
        except ValueError as error:
            raise CommandError(f"{path} holds no certificate in PEM or DER form.") from error
        name = certificate.subject.rfc4514_string()
        if not remove:
            vault.registry.trust(fonds, certificate)
        elif not vault.registry.distrust(fonds, certificate):
            raise CommandError(f"{name} had not been admitted to {fonds}.")
        self.stdout.write(f"{name} may {'no longer' if remove else 'now'} use {fonds}.")


def _fonds(reference: str) -> registry.Fonds:
    return registry.Fonds.parse(reference.removeprefix("vault:"))

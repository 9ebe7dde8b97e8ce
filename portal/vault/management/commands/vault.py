"""Looks after the built-in archive. Every action works while it runs, and while it does not."""

import getpass
import logging
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cryptography import x509
from django.core.management import CommandError

from portal.archives.models import Organisation
from portal.audit.log import record
from portal.core.commands import PortalCommand
from portal.core.vault_folder import VaultFolder
from portal.operations import setup
from portal.packages.plain import to_plain
from portal.vault import backups, losses, recovery, registry, reports
from portal.vault.configuration import Configuration
from portal.vault.copies import Copy
from portal.vault.ledger.facts import now
from portal.vault.management import portal_copy
from portal.vault.management.outcomes import Outcome, describe_report, warnings
from portal.vault.replicas import locations
from portal.vault.sweeps import Standing, Sweep
from portal.vault.vault import Vault

_REPLICAS = (
    "Put folders and buckets in TRAMESA_VAULT_REPLICAS, with commas between, such as "
    "/mnt/disk/tramesa,s3://BUCKET/PREFIX?endpoint=https://s3.example.org"
)


@contextmanager
def _without_log_lines() -> Iterator[None]:
    """What a running vault logs of its copies, the command prints in words."""
    logger = logging.getLogger("portal.vault")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class Command(PortalCommand):
    help = "Copy, check, mend or recover the built-in archive, create a fonds or admit another application."
    needs_database = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        status = actions.add_parser("status", help="Say how each copy stands. It reads no package.")
        replicate = actions.add_parser(
            "replicate", help="Bring every replica in $TRAMESA_VAULT_REPLICAS up to date.", description=_REPLICAS
        )
        replicate.add_argument(
            "--anew", metavar="LOCATION", action="append", default=[], help="Fill a replica's new, empty disk."
        )
        words = "Encrypt the replicas' key under $TRAMESA_VAULT_PASSPHRASE, in place of an earlier one."
        replicate.add_argument("--new-passphrase", action="store_true", help=words)
        verify = actions.add_parser("verify", help="Check every byte of every copy. Exits 1 unless all are whole.")
        how = verify.add_mutually_exclusive_group()
        how.add_argument("--repair", action="store_true", help="Mend from a good copy.")
        how.add_argument("--backup", metavar="FILE", type=Path, help="Check a backup instead, against its own ledger.")
        recover = actions.add_parser("recover", help="Rebuild an empty vault folder from a replica.")
        recover.add_argument("location", metavar="LOCATION")
        loss = actions.add_parser("record-loss", help="Accept that a package is beyond repair, and stop reporting it.")
        loss.add_argument("package", metavar="ID")
        for action in (status, replicate, verify, recover, loss):
            action.add_argument("--json", action="store_true")
        actions.add_parser("start-empty", help="Begin an empty vault in place of one that is lost with every copy.")
        actions.add_parser("reindex", help="Rebuild the search index from storage.")
        actions.add_parser("fonds", help="Create a fonds.").add_argument("fonds", metavar="ORG/FONDS")
        trust = actions.add_parser("trust", help="Admit another client application to a fonds.")
        trust.add_argument("certificate", metavar="CERT.pem", type=Path)
        trust.add_argument("fonds", metavar="ORG/FONDS")
        trust.add_argument("--remove", action="store_true", help="Withdraw the admission.")

    @_without_log_lines()
    def handle(self, *args: Any, action: str, **options: Any) -> None:
        self._as_json = options.get("json", False)
        configuration = Configuration.from_environment()
        match action:
            case "status":
                self._status(_existing(configuration))
            case "replicate":
                self._replicate(_existing(configuration), options["anew"], options["new_passphrase"])
            case "verify" if options["backup"]:
                self._verify_backup(options["backup"])
            case "verify":
                self._verify(_existing(configuration), options["repair"])
            case "recover":
                self._recover(configuration, options["location"])
            case "record-loss":
                losses.record_loss(_existing(configuration), options["package"], f"{getpass.getuser()} (command line)")
                self._say({"lost": options["package"]}, [f"The loss of {options['package']} is on record."])
            case "start-empty":
                self._start_empty(configuration)
            case "reindex":
                self._reindex(_existing(configuration))
            case "fonds":
                setup.require_vault(VaultFolder.from_environment())
                self._create(Vault(configuration), _fonds(options["fonds"]))
            case "trust":
                self._trust(
                    _existing(configuration), options["certificate"], _fonds(options["fonds"]), options["remove"]
                )

    def _status(self, vault: Vault) -> None:
        vault.index.take_stock()
        report = reports.report(vault)
        self._say(to_plain(report) | {"warnings": warnings(vault)}, describe_report(vault, report))
        self._remark(warnings(vault))

    def _replicate(self, vault: Vault, anew: list[str], is_passphrase_new: bool) -> None:
        if not vault.replicas:
            raise CommandError(f"No replica is set. {_REPLICAS}")
        if is_passphrase_new and not vault.configuration.passphrase:
            raise CommandError("Set TRAMESA_VAULT_PASSPHRASE to the new passphrase.")
        vault.papers.is_passphrase_new = is_passphrase_new
        anew = [locations.normalised(location) for location in anew]
        if strangers := set(anew) - {replica.name for replica in vault.replicas}:
            raise CommandError(f"{', '.join(sorted(strangers))} is not in TRAMESA_VAULT_REPLICAS.")
        started, sweep, known = now(), Sweep(vault, self._show_progress), set(vault.ledger.read().replicas)
        standings = sweep.replicate(anew)
        outcome = Outcome(vault, len(sweep.holdings), standings, started)
        self._remark([f"{place} is a new replica." for place in sorted(vault.ledger.read().replicas - known)])
        self._conclude(outcome, f"Packages: {outcome.packages}. Every replica is up to date.")

    def _verify(self, vault: Vault, repair: bool) -> None:
        started, sweep = now(), Sweep(vault, self._show_progress)
        standings = sweep.verify(repair=repair, spares=portal_copy.spare_for)
        outcome = Outcome(vault, len(sweep.holdings), standings, started)
        where = f", in each of {len(standings)} copies" if vault.replicas else ""
        where = where or (", in the vault alone" if vault.unasked else "")
        self._conclude(outcome, f"Packages checked: {outcome.packages}{where}. All are intact.")

    def _verify_backup(self, path: Path) -> None:
        proof = backups.prove(path, lambda done, total: self.progress(f"Checking package {done + 1} of {total}"))
        lines = [f"{package or path.name}: {'; '.join(problems)}" for package, problems in proof.faults.items()]
        praise = [] if proof.faults else [f"Packages checked: {len(proof.whole)}. All are intact."]
        self._say(
            {"whole": not proof.faults, "intact": proof.whole, "lost": proof.lost, "damaged": proof.faults},
            lines + praise,
        )
        if proof.faults:
            raise CommandError(f"{path.name} does not hold all that its ledger lists.")

    def _recover(self, configuration: Configuration, location: str) -> None:
        done = recovery.recover(
            configuration,
            location if "://" in location else str(Path(location).expanduser().absolute()),
            lambda: self.ask_secret("The vault's passphrase, or nothing to go on without its key"),
            lambda done, total: self.progress(f"Recovering package {done + 1} of {total}"),
        )
        outcome = Outcome(done.vault, done.packages, [Standing(done.vault.own, findings=done.findings)], now())
        praise = f"Packages recovered: {done.packages}. All are intact."
        if not (done.has_key or configuration.seal_file):
            praise += " The vault's key was not recovered, so it will seal with a new one. Earlier seals stay valid."
        self._conclude(outcome, praise, key=done.has_key)

    def _start_empty(self, configuration: Configuration) -> None:
        recovery.start_empty(configuration)
        self.stdout.write("The vault is empty. Create each of its fonds again with `tramesa vault fonds ORG/FONDS`.")

    def _reindex(self, vault: Vault) -> None:
        rebuilt = vault.index.rebuild(lambda done, total: self.progress(f"Indexing package {done + 1} of {total}"))
        self.progress()
        self.stdout.write(f"Packages indexed: {rebuilt.packages}.")
        for object_id in rebuilt.unreadable:
            self.stdout.write(f"Too damaged to index: {vault.storage.folder(object_id)}")
        absent = list(filter(vault.ledger.read().is_expected, vault.mender.roll_call(vault.own)))
        for package_id in absent:
            self.stdout.write(f"In the ledger, but missing from storage: {package_id}")
        if rebuilt.unreadable or absent:
            raise CommandError(
                "Some packages cannot be found until `tramesa vault verify --repair` mends them, "
                "or they are restored from a backup."
            )

    def _show_progress(self, copy: Copy, done: int) -> None:
        self.progress(f"{copy.name}: package {done + 1}")

    def _conclude(self, outcome: Outcome, praise: str, **more: object) -> None:
        self._say(outcome.as_json() | more, [*outcome.lines(), *([] if outcome.complaint else [praise])])
        self._remark(warnings(outcome.vault))
        if outcome.complaint:
            raise CommandError(outcome.complaint)

    def _remark(self, lines: list[str]) -> None:
        self.progress()
        for line in [] if self._as_json else lines:
            self.stderr.write(line)

    def _say(self, as_json: object, lines: list[str]) -> None:
        self.progress()
        if self._as_json:
            self.write_json(as_json)
        else:
            for line in lines:
                self.stdout.write(line)

    def _create(self, vault: Vault, fonds: registry.Fonds) -> None:
        vault.registry.create_fonds(fonds)
        if connection := setup.vault_connection():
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


def _existing(configuration: Configuration) -> Vault:
    """Checking an empty folder made on the spot would report a mistyped path as healthy."""
    home = VaultFolder(configuration.folder, configuration.mark)
    if not (home.holds_vault or home.is_gone):
        raise CommandError(
            f"There is no vault in {home.path}. Set TRAMESA_DATA and TRAMESA_VAULT_FOLDER as they are for "
            "`tramesa serve`, which makes the vault at its first start."
        )
    return Vault(configuration)


def _fonds(reference: str) -> registry.Fonds:
    return registry.Fonds.parse(reference.removeprefix("vault:"))

import argparse
import getpass
import os
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser
from django.db import transaction

from portal.archives import certificates, connections, fonds_settings, health, sync
from portal.archives.certificate_files import MAX_FILE_BYTES, plain_pem, read_key_pair
from portal.archives.models import Connection
from portal.connectors.configuration import Setting
from portal.connectors.registry import archive_class, kinds
from portal.core.commands import PortalCommand
from portal.packages.errors import InputError
from portal.packages.keys import KeyPair


class Command(PortalCommand):
    help = "Connect an archive, test it, and import or add its fonds."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        connectors = [archive_class(kind) for kind in kinds()]

        add = actions.add_parser(
            "add",
            help="add a connection, without contacting the archive",
            epilog="The password comes from $TRAMESA_SECRET or a prompt, and any other secret from "
            "$TRAMESA_SECRET_<SETTING>.",
        )
        add.add_argument("name")
        add.add_argument("--kind", required=True, choices=kinds())
        add.add_argument("--url", required=True)
        add.add_argument("--certificate", type=Path, metavar="FILE", help="PKCS#12 or PEM")
        add.add_argument("--key", type=Path, metavar="FILE", help="the private key, if it is in a file of its own")
        add.add_argument("--ca-bundle", type=Path, metavar="FILE", help="the PEM certificates to trust for TLS")
        add.add_argument("--poll-seconds", type=int, metavar="N", help="time between checks of a deposit's status")
        _add_flags(add, (setting for connector in connectors for setting in connector.settings))

        test = actions.add_parser("test", help="try the connection step by step")
        test.add_argument("name")
        test.add_argument("--confirm", metavar="VALUE", help="accept this host key, if the server presents it")

        actions.add_parser("sync", help="import organisations, fonds and templates").add_argument("name")

        prefixes = actions.add_parser("prefixes", help="list the finding-aid systems (AFIS) attached to a DIMAG")
        prefixes.add_argument("name")
        prefixes.add_argument("--json", action="store_true", help="print [{prefix, title}]")

        fonds = actions.add_parser("fonds", help="add a fonds by hand")
        fonds.add_argument("name")
        fonds.add_argument("reference", metavar="ORG/FONDS")
        fonds.add_argument("--no-review", dest="review", action="store_false", help="clerks send without an archivist")
        _add_flags(fonds, (setting for connector in connectors for setting in connector.fonds_settings))

    def handle(self, *args: Any, action: str, name: str, **options: Any) -> None:
        match action:
            case "add":
                self._add(name, options)
            case "test":
                self._test(connections.named(name), options["confirm"])
            case "sync":
                changes = sync.sync(None, connections.named(name))
                self.stdout.write("\n".join(map(str, changes)) or "Nothing has changed.")
            case "prefixes":
                self._prefixes(connections.named(name), as_json=options["json"])
            case "fonds":
                self._add_fonds(connections.named(name), options)

    def _add(self, name: str, options: dict[str, Any]) -> None:
        connections.check_name(name)
        connector = archive_class(options["kind"])
        if connector.needs_certificate != bool(options["certificate"]):
            verb = "needs" if connector.needs_certificate else "takes no"
            raise CommandError(f"{connector.label} {verb} --certificate.")
        values = _flag_values(connector.settings, options) | self._secrets(connector.settings)
        values |= {"url": options["url"], "poll_seconds": options["poll_seconds"]}
        if options["ca_bundle"]:
            values["ca_bundle"] = plain_pem(options["ca_bundle"].read_bytes()).decode()
        key_pair = self._key_pair(options["certificate"], options["key"]) if connector.needs_certificate else None
        with transaction.atomic():
            connection = connections.add(None, name, options["kind"], values)
            if key_pair:
                certificates.add(None, connection, key_pair)
        self.stdout.write(f"Added {name}. Next: tramesa archive test {name}")

    def _key_pair(self, *paths: Path | None) -> KeyPair:
        files = [_head(path) for path in paths if path]
        try:
            return read_key_pair(files)
        except InputError as error:
            if error.code != "password-missing":
                raise
        return read_key_pair(files, self.ask_secret("Password of the certificate"))

    def _secrets(self, settings: Iterable[Setting]) -> dict[str, str]:
        found = {}
        for index, setting in enumerate(setting for setting in settings if setting.secret and not setting.multiline):
            value = os.environ.get(f"TRAMESA_SECRET_{setting.name.upper()}", "")
            if not value and index == 0:
                value = self.ask_secret(str(setting.label))
            elif not value and setting.required and sys.stdin.isatty():
                value = getpass.getpass(f"{setting.label}: ")
            found[setting.name] = value
        return found

    def _test(self, connection: Connection, confirmed: str | None) -> None:
        findings = health.check(None, connection)
        for finding in findings:
            self.stdout.write(f"{'ok    ' if finding.ok else 'FAILED'} {finding.message}")
        if not (failure := next((finding for finding in findings if not finding.ok), None)):
            return
        offered = next(iter(failure.offer.values()), None)
        if offered and not confirmed and sys.stdin.isatty() and input(f"Accept {offered}? [y/N] ").lower() == "y":
            confirmed = offered
        if offered and confirmed:
            connections.confirm(None, connection, confirmed)
            self._test(connection, None)
        elif offered:
            raise CommandError(f"If that is right, run: tramesa archive test {connection.name} --confirm '{offered}'")
        else:
            raise CommandError(f"{failure.message} ({failure.detail or failure.code})")

    def _prefixes(self, connection: Connection, *, as_json: bool) -> None:
        attached = sync.finding_aids(connection).items()
        if as_json:
            self.write_json([{"prefix": prefix, "title": title} for prefix, title in attached])
        else:
            self.stdout.write("\n".join(map("\t".join, attached)) or "No AFIS is attached to this archive.")

    def _add_fonds(self, connection: Connection, options: dict[str, Any]) -> None:
        organisation, slash, alias = options["reference"].partition("/")
        if not slash:
            raise CommandError("Write the fonds as ORG/FONDS.")
        if connection.organisations.filter(alias=organisation, fonds__alias=alias).exists():
            raise CommandError(f"{connection.name} already has the fonds {options['reference']}.")
        values = _flag_values(connection.connector.fonds_settings, options)
        if doubt := fonds_settings.check_root(connection, {}, values):
            self.stderr.write(str(doubt))
        fonds = sync.create_fonds(connection, organisation, alias, review=options["review"], options=values)
        self.stdout.write(f"Added {fonds.full_reference}.")


def _add_flags(parser: argparse.ArgumentParser, settings: Iterable[Setting]) -> None:
    """A secret is never an argument, as those show in the process list. A long one is read from a file."""
    for setting in {setting.name: setting for setting in settings}.values():
        flag = f"--{setting.name.replace('_', '-')}"
        described: dict[str, Any] = {"dest": f"setting:{setting.name}", "help": str(setting.label).replace("%", "%%")}
        if isinstance(setting.default, bool):
            parser.add_argument(flag, action=argparse.BooleanOptionalAction, **described)
        elif setting.multiline:
            parser.add_argument(flag, type=Path, metavar="FILE", **described)
        elif not setting.secret:
            metavar = "|".join(dict(setting.choices)) or setting.name.rpartition("_")[2].upper()
            parser.add_argument(flag, type=type(setting.default), metavar=metavar, **described)


def _flag_values(settings: Iterable[Setting], options: dict[str, Any]) -> dict[str, Any]:
    given = {k.removeprefix("setting:"): v for k, v in options.items() if k.startswith("setting:") and v is not None}
    if strangers := sorted(given.keys() - {setting.name for setting in settings}):
        raise CommandError(f"This kind of archive has no --{strangers[0].replace('_', '-')}.")
    return {name: plain_pem(_head(v)).decode() if isinstance(v, Path) else v for name, v in given.items()}


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(MAX_FILE_BYTES + 1)

import re
from dataclasses import asdict
from typing import Any

from django.core.management import CommandError, CommandParser

from portal.audit import chain
from portal.core.commands import PortalCommand


class Command(PortalCommand):
    help = "Check the audit log's hash chain."

    def add_arguments(self, parser: CommandParser) -> None:
        verify = parser.add_subparsers(required=True).add_parser("verify", help=self.help)
        verify.add_argument("--head", default="", metavar="HASH", help="a head printed earlier, which must be there")
        verify.add_argument("--json", action="store_true")

    def handle(self, *args: Any, **options: Any) -> None:
        earlier = options["head"].strip().lower()
        if earlier and not re.fullmatch(r"[0-9a-f]{64}", earlier):
            raise CommandError("A head is 64 hexadecimal digits, as `audit verify` prints it.")
        verdict = chain.verify(earlier)
        if options["json"]:
            self.write_json(asdict(verdict))
        else:
            self.stdout.write("\n".join([*verdict.problems, f"Entries: {verdict.entries}", f"Head: {verdict.head}"]))
        if verdict.problems:
            raise CommandError("The audit log has been tampered with or damaged.")

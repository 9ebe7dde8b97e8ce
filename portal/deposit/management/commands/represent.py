from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts.commands import MemberCommand
from portal.connectors.errors import OutcomeUnknown
from portal.deposit import representations
from portal.packages.containers import Member, list_folder
from portal.packages.text import from_system


class Command(MemberCommand):
    help = "Add a representation to an archived record, unless it has one with these files."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("id", metavar="ID")
        parser.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="a file, or a folder of them")
        super().add_arguments(parser)
        parser.add_argument("--title", required=True, help="such as PDF/A")
        parser.add_argument("--json", action="store_true", help="print {id, new}")

    def handle(self, *args: Any, **options: Any) -> None:
        access = self.access(options)
        entry = representations.record_in_tree(access, options["id"])
        members = [member for path in options["paths"] for member in self._members(Path(path))]
        try:
            added = representations.add(access, entry, options["title"], members)
        except OutcomeUnknown as error:
            raise CommandError(f"{error} It may have been done. The command can safely be run again.") from error
        if options["json"]:
            self.write_json({"id": added.id, "new": added.is_new})
        else:
            self.stdout.write(added.id)
            if not added.is_new:
                self.stderr.write("The record has a representation with these files already, so none was added.")

    def _members(self, path: Path) -> list[Member]:
        if path.is_dir():
            members, left_out = list_folder(path)
            for name in left_out:
                self.stderr.write(f"Left out: {name}")
            return members
        facts = path.stat()
        if not path.is_file():
            raise CommandError(f"{path} is neither a file nor a folder.")
        modified = datetime.fromtimestamp(facts.st_mtime, UTC)
        return [Member(from_system(path.name), facts.st_size, lambda: path.open("rb"), modified)]

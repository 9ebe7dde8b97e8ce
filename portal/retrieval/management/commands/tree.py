from collections.abc import Callable
from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts.access import Access
from portal.accounts.commands import MemberCommand
from portal.audit.log import record
from portal.catalogue.searching import incomplete
from portal.catalogue.tree import Tree
from portal.connectors.archive import Capability
from portal.connectors.errors import OutcomeUnknown
from portal.retrieval.relay import REPRESENTATIONS, Transfer
from portal.retrieval.saving import save
from portal.retrieval.tree import actions
from portal.retrieval.tree.forms import SinceForm
from portal.retrieval.tree.places import Line, place_of, recent_changes

Options = dict[str, Any]
_FOR_ARCHIVISTS = ("folder", "correct", "move", "status", "protocol")
_BELOW_ROOT = ("correct", "move", "status", "delete")


class Command(MemberCommand):
    help = "List and arrange the folders and records of an archive that keeps a tree. No ID means the fonds itself."

    def add_arguments(self, parser: CommandParser) -> None:
        subparsers, add_who = parser.add_subparsers(dest="action", required=True), super().add_arguments

        def action(name: str, does: str) -> Callable[..., object]:
            added = subparsers.add_parser(name, help=does)
            if name in _BELOW_ROOT:
                added.add_argument("id", metavar="ID")
            elif name in ("list", "get", "protocol"):
                added.add_argument("id", metavar="ID", nargs="?", default="")
            if name in ("get", "protocol"):
                added.add_argument("-o", "--output", required=True, type=Path, metavar="PATH")
            add_who(added)
            added.add_argument("--json", action="store_true")
            return added.add_argument

        action("list", "what is in a folder")
        action("changes", "the records that have changed")("--since", metavar="DATE", help="30 days ago by default")
        action("get", "download as a ZIP")("--representations", choices=REPRESENTATIONS, default="all")
        action("protocol", "download the archive's own log")
        folder = action("folder", "create a folder, unless it is there")
        folder("title", metavar="TITLE")
        folder("--in", dest="id", default="", metavar="FOLDER_ID")
        correct = action("correct", "change the description, or list what can be changed")
        correct("--set", action="append", default=[], metavar="FIELD=VALUE")
        action("move", "put it in another folder")("--to", required=True, metavar="FOLDER_ID", help="'' for the top")
        action("status", "raise its status, for good")("status", metavar="CODE")
        delete = action("delete", "delete it for good, with all that is in it")
        delete("--confirm", required=True, metavar="ID", help="its id again")
        delete("--files-only", action="store_true", help="keep the archive's own description")

    def handle(self, *args: Any, action: str, **options: Any) -> None:
        access, self._json = self.access(options), options["json"]
        if Capability.TREE not in access.archive.capabilities:
            raise CommandError(f"The archive of {access.fonds.reference} keeps no tree.")
        if action in _FOR_ARCHIVISTS and not access.may_review:
            raise CommandError(f"Only an archivist of {access.fonds.reference} may do that.")
        if action == "changes":
            self._changes(access, options["since"])
            return
        place = place_of(access, options["id"])
        if action in _BELOW_ROOT and not place.above:
            raise CommandError("The fonds itself cannot be changed here.")
        if action == "list":
            record("tree.browsed", access.user, fonds=access.fonds.pk, package=place.here.id)
            self._lines(access, [place.here] if place.here.is_package else place.children, place.incomplete)
            return
        try:
            getattr(self, f"_{action}")(access, place.here, options)
        except OutcomeUnknown as error:
            raise CommandError(f"{error} It may have been done. The command can safely be run again.") from error

    def _changes(self, access: Access, since: str | None) -> None:
        form = SinceForm(since)
        if not form.is_valid():
            raise CommandError(f"--since takes a day such as 2026-01-31. {form.errors['since'][0]}")
        lines, is_incomplete = recent_changes(access, form.start())
        record("tree.changes_listed", access.user, fonds=access.fonds.pk, since=form.start().isoformat())
        self._lines(access, lines, is_incomplete)

    def _get(self, access: Access, line: Line, options: Options) -> None:
        self._save(lambda: actions.open_subtree(access, line, options["representations"]), options)

    def _protocol(self, access: Access, line: Line, options: Options) -> None:
        self._save(lambda: actions.open_protocol(access, line), options)

    def _folder(self, access: Access, line: Line, options: Options) -> None:
        added = actions.create_folder(access, line, options["title"])
        self._say(added.id, id=added.id, new=added.is_new)
        if not added.is_new and not self._json:
            self.stderr.write("There is a folder with that title there already, so none was added.")

    def _correct(self, access: Access, line: Line, options: Options) -> None:
        if bare := next((text for text in options["set"] if "=" not in text), None):
            raise CommandError(f"Write --set FIELD=VALUE, not {bare}.")
        if values := dict(text.split("=", 1) for text in options["set"] if text):
            actions.correct(access, line, values)
        held = {detail.name: detail.value for detail in Tree(access).details(line.id)}
        self._say("\n".join(f"{name}={value}" for name, value in held.items()), id=line.id, fields=held)

    def _move(self, access: Access, line: Line, options: Options) -> None:
        destination = place_of(access, options["to"]).here
        actions.move(access, line, destination)
        self._say(f"{line.id} is now in {destination.id}.", id=line.id, folder=destination.id)

    def _status(self, access: Access, line: Line, options: Options) -> None:
        actions.change_status(access, line, options["status"])
        self._say(f"{line.id} now has the status {options['status']}.", id=line.id, status=options["status"])

    def _delete(self, access: Access, line: Line, options: Options) -> None:
        offered = (s for s in actions.deleting_statuses(access) if s.keeps_description == options["files_only"])
        if not (status := next(offered, None)):
            raise CommandError(f"Only an administrator of {access.fonds.reference} may do that.")
        if options["confirm"] != line.id:
            raise CommandError("--confirm is not its id, so nothing was deleted.")
        actions.delete(access, line, status)
        self._say(f"{line.id}: {status.label}", id=line.id, status=status.code)

    def _save(self, open_transfer: Callable[[], Transfer], options: Options) -> None:
        path = save(open_transfer, Path(options["output"]), self.progress)
        self._say(f"Saved {path}", path=str(path))

    def _say(self, text: str, **facts: object) -> None:
        if self._json:
            self.write_json(facts)
        else:
            self.stdout.write(text)

    def _lines(self, access: Access, lines: list[Line], is_incomplete: bool) -> None:
        rows = [
            {
                "id": line.id,
                "kind": "record" if line.is_package else "folder",
                "status": line.status.code if line.status else "",
                "changed": line.changed.isoformat() if line.changed else "",
                "title": line.title,
            }
            for line in lines
        ]
        if self._json:
            self.write_json(rows)
        for row in () if self._json else rows:
            self.stdout.write("\t".join(" ".join(cell.split()) for cell in row.values()))
        if is_incomplete:
            self.stderr.write(str(incomplete(access.fonds)))

from datetime import date
from typing import Any

from django.core.management import CommandError, CommandParser

from portal.accounts.access import Access
from portal.catalogue import telling
from portal.catalogue.models import Notice
from portal.custody import closing
from portal.custody.closing.acts import CLOSED_ALREADY
from portal.custody.closing.preview import Preview
from portal.custody.closing.standing import Standing
from portal.retrieval.refusals import RecordCommand


class Command(RecordCommand):
    help = "Close a record at once, or open it."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--reason", required=True, metavar="TEXT", help="only archivists can read it")
        act = parser.add_mutually_exclusive_group(required=True)
        act.add_argument("--close", action="store_true", help="restrict it, whatever its description says")
        act.add_argument("--open", action="store_true", help="make all of it public, restricted documents too")
        parser.add_argument("--until", metavar="DATE", help="with --close: its own opening date, as YYYY-MM-DD")
        parser.add_argument("--json", action="store_true", help="print {id, access, until, archive: {state, message}}")

    def handle(self, *args: Any, **options: Any) -> None:
        access, package_id = self.access(options), options["id"]
        if options["close"]:
            if not closing.close(access, package_id, options["reason"], _date(options["until"])):
                self.stderr.write(str(CLOSED_ALREADY))
        elif options["until"] is not None:
            raise CommandError("--until goes with --close.")
        else:
            self._open(access, package_id, options["reason"])
        telling.tell_now(access.fonds)
        self._report(Standing(access, package_id), as_json=options["json"])

    def _open(self, access: Access, package_id: str, reason: str) -> None:
        preview = Preview.of(access, package_id)
        if not preview.opened.applied.is_public:
            preview.confirm(reason, preview.token)
            for name in preview.restricted:
                self.stderr.write(f"Marked as restricted, and now public: {name}")

    def _report(self, standing: Standing, *, as_json: bool) -> None:
        notice, until = standing.notice, standing.decision and standing.decision.until
        if notice and notice.state != Notice.State.TOLD:
            self.stderr.write(str(standing.archive_news))
        if as_json:
            self.write_json(
                {
                    "id": standing.package_id,
                    "access": "restricted" if standing.is_closed else "public",
                    "until": until.isoformat() if until else None,
                    "archive": notice and {"state": notice.state, "message": str(standing.archive_news)},
                }
            )
            return
        state = f"closed until {until}" if until else "closed" if standing.is_closed else "public"
        self.stdout.write(f"{standing.package_id} is {state}.")
        if notice and notice.state == Notice.State.TOLD:
            self.stdout.write(str(standing.archive_news))


def _date(text: str | None) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text.strip())
    except ValueError:
        raise CommandError(f"--until {text} is no date. Write YYYY-MM-DD.") from None

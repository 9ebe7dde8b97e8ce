from typing import Any

from django.core.management import CommandError, CommandParser

from portal.archives.models import Fonds
from portal.catalogue import harvesting
from portal.catalogue.models import Record
from portal.core.commands import PortalCommand


class Command(PortalCommand):
    help = "Bring the catalogue of a fonds up to date with its archive."

    def add_arguments(self, parser: CommandParser) -> None:
        actions = parser.add_subparsers(dest="action", required=True)
        update = actions.add_parser("update", help="read what is new or has changed, and return when that is done")
        update.add_argument("fonds", metavar="[ARCHIVE:]ORG/FONDS")
        update.add_argument("--whole", action="store_true", help="read every record again")
        update.add_argument("--json", action="store_true", help="print {records, read, removed, unreadable}")

    def handle(self, *args: Any, **options: Any) -> None:
        fonds = Fonds.objects.named(options["fonds"])
        try:
            harvest = harvesting.update(
                fonds, whole=options["whole"], progress=lambda harvest: self.progress(f"Records read: {harvest.read}")
            )
        finally:
            self.progress()
        if harvest.cause:
            raise CommandError(f"The catalogue of {fonds.reference} is not up to date. {harvest.cause}")
        records = Record.objects.filter(fonds=fonds)
        counts = {"records": records.count(), "read": harvest.read, "removed": harvest.removed}
        unreadable = [{"id": row.package_id, "cause": str(row.cause)} for row in records.unreadable().order_by("pk")]
        if options["json"]:
            self.write_json({**counts, "unreadable": unreadable})
        else:
            self.stdout.write("Records: {records}. Read: {read}. Removed: {removed}.".format_map(counts))
        for failure in unreadable:
            self.stderr.write("{id} could not be read. {cause}".format_map(failure))

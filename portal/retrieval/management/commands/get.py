from pathlib import Path
from typing import Any

from django.core.management import CommandError, CommandParser

from portal.catalogue.reader import Reader
from portal.connectors.archive import Capability
from portal.retrieval.refusals import RecordCommand
from portal.retrieval.relay import ORIGINAL, REPRESENTATIONS, Wanted, open_transfer
from portal.retrieval.saving import save


class Command(RecordCommand):
    help = "Download a package's ZIP, or one of its files. PATH is only written once the whole has been checked."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--file", default="", metavar="FILE_ID", help="one file, by the id that `show` lists")
        parser.add_argument("--form", default=ORIGINAL, help="original, authentic, evidence or a MIME type")
        parser.add_argument("--representations", choices=REPRESENTATIONS, default="all", help="those in the ZIP")
        parser.add_argument("-o", "--output", required=True, type=Path, metavar="PATH", help="a file, or a folder")

    def handle(self, *args: Any, **options: Any) -> None:
        reader = Reader(self.access(options))
        wanted = Wanted(options["form"].lower(), options["file"], representations=options["representations"])
        if wanted.representations != "all":
            if Capability.REPRESENTATIONS not in reader.access.archive.capabilities:
                raise CommandError("This archive keeps no representations.")
            if wanted.part or wanted.form != ORIGINAL:
                raise CommandError("--representations is for the ZIP, so it goes with neither --file nor --form.")
        path = save(lambda: open_transfer(reader, options["id"], wanted), Path(options["output"]), self.progress)
        self.stderr.write(f"Saved {path}", style_func=str)

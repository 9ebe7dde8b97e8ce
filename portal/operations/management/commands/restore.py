from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandParser

from portal.core.commands import PortalCommand
from portal.operations import embedded, restoring


class Command(PortalCommand):
    help = "Unpack a backup into an empty data folder."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, **options: Any) -> None:
        source = Path(options["file"])
        with embedded.sole_use(settings.DATA):
            count, keeps_vault = restoring.restore(settings.DATA, source, self.progress)
        self.progress()
        if keeps_vault:
            self.stdout.write("TRAMESA_VAULT_FOLDER holds a vault, which stays. The backup's was not unpacked.")
        self.stdout.write(f"Restored {count} files into {settings.DATA.root}. Start it with `tramesa serve`.")
        if restoring.is_incomplete(source):
            self.stderr.write(
                "This backup was incomplete when it was written, so some records or files are damaged or missing. "
                "Run `tramesa vault verify --repair` to see which, and to mend them from any replicas."
            )

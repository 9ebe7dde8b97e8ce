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
        with embedded.sole_use(settings.DATA):
            count, keeps_vault = restoring.restore(settings.DATA, Path(options["file"]), self.progress)
        self.progress()
        if keeps_vault:
            self.stdout.write("TRAMESA_VAULT_FOLDER holds a vault, which stays. The backup's was not unpacked.")
        self.stdout.write(f"Restored {count} files into {settings.DATA.root}. Start it with `tramesa serve`.")

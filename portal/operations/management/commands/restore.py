from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandParser

from portal.core.commands import PortalCommand
from portal.operations import backups, embedded


class Command(PortalCommand):
    help = "Unpack a backup into an empty data folder."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, **options: Any) -> None:
        with embedded.sole_use(settings.DATA):
            count = backups.restore(settings.DATA, Path(options["file"]), self.progress)
        self.progress()
        self.stdout.write(f"Restored {count} files into {settings.DATA.root}. Start it with `tramesa serve`.")

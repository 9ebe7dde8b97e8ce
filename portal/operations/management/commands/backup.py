import os
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError, CommandParser

from portal.core.commands import PortalCommand
from portal.operations import backups

_MOVES_DATA = ("DATABASE_URL", "TRAMESA_S3_BUCKET", "TRAMESA_VAULT_FOLDER")


class Command(PortalCommand):
    help = "Write the database, files, keys and built-in archive to one ZIP file. The portal may be running."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, **options: Any) -> None:
        if elsewhere := [name for name in _MOVES_DATA if os.environ.get(name)]:
            raise CommandError(
                f"With {' and '.join(elsewhere)} set, the data folder is not the whole portal. "
                "Back up each part with its own tools."
            )
        count = backups.back_up(settings.DATA, Path(options["file"]), self.progress)
        self.progress()
        self.stdout.write(f"Wrote {count} files to {options['file']}. It holds records and keys: keep it private.")

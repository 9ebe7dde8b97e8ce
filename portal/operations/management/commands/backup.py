from contextlib import suppress
from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.db import DatabaseError

from portal.core.commands import PortalCommand
from portal.operations import backup_runs, lost_keys


class Command(PortalCommand):
    help = (
        "Write the database, files, keys and built-in archive to one ZIP file, and check it. The portal may be running."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        words = "without one, a new file in $TRAMESA_BACKUP_FOLDER, where only the last few are kept"
        parser.add_argument("file", type=Path, metavar="FILE", nargs="?", help=words)

    def handle(self, *args: Any, file: Path | None, **options: Any) -> None:
        try:
            written = backup_runs.to_file(Path(file), self.progress) if file else backup_runs.to_folder(self.progress)
        finally:
            self.progress()
        self.stdout.write(
            f"Wrote {written.files} files to {written.path}, and read back its {written.records} packages. "
            "It holds records and keys: keep it private."
        )
        with suppress(DatabaseError):  # An upgrade has yet to migrate it.
            if lost_keys.unreadable():
                self.stderr.write(
                    "The encryption key is missing or wrong, so the stored secrets cannot be read from this backup "
                    "either. Find the key, or run `tramesa reset_keys`."
                )

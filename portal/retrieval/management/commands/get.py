import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from django.core.management import CommandError, CommandParser
from django.template.defaultfilters import filesizeformat

from portal.catalogue.reader import Reader
from portal.retrieval.refusals import RecordCommand
from portal.retrieval.relay import ORIGINAL, Wanted, open_transfer


class Command(RecordCommand):
    help = "Download a package's ZIP, or one of its files. PATH is only written once the whole has been checked."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--file", default="", metavar="FILE_ID", help="one file, by the id that `show` lists")
        parser.add_argument("--form", default=ORIGINAL, help="original, authentic, evidence or a MIME type")
        parser.add_argument("-o", "--output", required=True, type=Path, metavar="PATH", help="a file, or a folder")

    def handle(self, *args: Any, **options: Any) -> None:
        reader, path = Reader(self.access(options)), Path(options["output"])
        if not path.parent.is_dir():
            raise CommandError(f"There is no folder {path.parent}.")
        with open_transfer(reader, options["id"], Wanted(options["form"].lower(), options["file"])) as transfer:
            if path.is_dir():
                # The name is the archive's choice, so it may not replace anything.
                path /= transfer.name.replace("/", "_")
                if os.path.lexists(path):
                    raise CommandError(f"{path} exists. Give the file's name in -o to replace it.")
            size = transfer.download.size
            try:
                with _whole_or_nothing(path) as out:
                    for chunk in transfer:
                        out.write(chunk)
                        self.progress(f"{out.tell() / size:.0%}" if size else filesizeformat(out.tell()))
            finally:
                self.progress()
        self.stderr.write(f"Saved {path}", style_func=str)


@contextmanager
def _whole_or_nothing(path: Path) -> Iterator[IO[bytes]]:
    if path.exists() and not path.is_file():
        # A pipe or a device must be written to, not replaced.
        with tempfile.TemporaryFile() as scratch:
            yield scratch
            scratch.seek(0)
            with path.open("wb") as out:
                shutil.copyfileobj(scratch, out)
        return
    path = path.resolve()
    descriptor, name = tempfile.mkstemp(prefix=".tramesa-", suffix=".part", dir=path.parent)
    try:
        with os.fdopen(descriptor, "wb") as out:
            yield out
            out.flush()
            os.fsync(descriptor)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)

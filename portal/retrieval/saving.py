"""Writing a download to the path that a command was given."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from django.core.management import CommandError
from django.template.defaultfilters import filesizeformat

from portal.retrieval.relay import Transfer


def save(open_transfer: Callable[[], Transfer], path: Path, progress: Callable[[str], None]) -> Path:
    """`path` may be a folder. Returns the file, which is only written once the whole has been checked."""
    if not path.parent.is_dir():
        raise CommandError(f"There is no folder {path.parent}.")
    with open_transfer() as transfer:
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
                    progress(f"{out.tell() / size:.0%}" if size else filesizeformat(out.tell()))
        finally:
            progress("")
    return path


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

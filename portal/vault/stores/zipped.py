"""The root inside a backup."""

import errno
import zipfile
import zlib
from bisect import bisect_left
from collections.abc import Iterator

from portal.vault import disk
from portal.vault.stores.base import Readable


class Zipped(Readable):
    def __init__(self, container: zipfile.ZipFile, root: str) -> None:
        self._container = container
        self._root = f"{root}/"
        self._names = sorted(container.namelist())

    def walk(self, folder: str = "") -> Iterator[str]:
        prefix = f"{self._root}{folder}/" if folder else self._root
        # "0" is the character after the slash, so this is every name with the prefix.
        for name in self._names[bisect_left(self._names, prefix) : bisect_left(self._names, f"{prefix[:-1]}0")]:
            if not name.endswith("/"):
                yield name.removeprefix(prefix)

    def read(self, path: str) -> Iterator[bytes]:
        try:
            with self._container.open(self._root + path) as entry:
                yield from disk.chunks(entry)
        except KeyError:
            raise FileNotFoundError(errno.ENOENT, "Not in the backup", path) from None
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise OSError(errno.EIO, "the ZIP entry is damaged", path) from error

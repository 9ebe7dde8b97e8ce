"""A root in a folder."""

import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from portal.packages.messages import Message
from portal.vault import disk, layout
from portal.vault.faults import Away
from portal.vault.stores.base import Readable, Store, shelf

INCOMING = ".incoming-"


class Folder(Readable):
    def __init__(self, root: Path) -> None:
        self.root = root
        self.name = str(root)

    def walk(self, folder: str = "") -> Iterator[str]:
        top = self.root / folder
        for parent, folders, names in os.walk(top):
            prefix = "" if parent == str(top) else f"{Path(parent).relative_to(top).as_posix()}/"
            yield from (prefix + name for name in names)
            if prefix and not folders and not names:
                yield prefix

    def read(self, path: str) -> Iterator[bytes]:
        with (self.root / path).open("rb") as file:
            if hasattr(os, "posix_fadvise"):  # What is in doubt is the disk, not the memory in front of it.
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            yield from disk.chunks(file)

    def object_ids(self) -> set[str]:
        branches = [name for name in _folders(self.root) if len(name) == layout.TUPLE_SIZE]
        folders = (f"{branch}/{name}" for branch in branches for name in _folders(self.root / branch))
        return {object_id for folder in folders if (object_id := layout.object_at(folder))}


class WritableFolder(Folder, Store):
    """`side` is on the root's file system, outside its hierarchy. Nothing is written unless `anchor` exists."""

    def __init__(self, root: Path, side: Path, anchor: Path, lock: Path) -> None:
        super().__init__(root)
        self._side = side
        self._anchor = anchor
        self._lock = lock

    def write(self, path: str, chunks: Iterable[bytes]) -> None:
        with self._changing(), disk.drafted(self._side, chunks, INCOMING) as draft:
            disk.sync(draft)
            self._move(draft, self.root / path)

    def set_aside(self, path: str, to: str) -> None:
        source = self.root / path
        with self._changing():
            if path.endswith("/"):
                source.rmdir()
            else:
                self._move(source, self._side / to)
            with disk.locked(self._lock), suppress(OSError):
                for parent in Path(path).parents[:-1]:
                    (self.root / parent).rmdir()

    @contextmanager
    def assembling(self, folder: str) -> Iterator[tuple[Store, str]]:
        target = self.root / folder
        with self._changing(), disk.scratch(self._side, INCOMING) as scratch:
            yield WritableFolder(scratch, self._side, self._anchor, self._lock), "object"
            with disk.locked(self._lock):
                for parent, _, _ in os.walk(target, topdown=False):
                    Path(parent).rmdir()  # Its files are gone, and its folders may be left.
                if target.is_file():
                    self._move(target, self._side / shelf(target.name) / target.name)
                disk.make_folder(self.root)
                if not layout.place(scratch / "object", target):  # A folder that could not be listed.
                    raise OSError(errno.EIO, os.strerror(errno.EIO))

    def tidy(self) -> None:
        with self._changing():
            for path in self._side.glob(f"{INCOMING}*"):
                shutil.rmtree(path) if path.is_dir() else path.unlink()

    def _move(self, source: Path, target: Path) -> None:
        self._require()
        disk.make_folder(target.parent)
        disk.move(source, target)

    def _require(self) -> None:
        if not self._anchor.exists():
            raise Away(Message("%(place)s has gone. Its disk may no longer be mounted.", place=self.name))

    @contextmanager
    def _changing(self) -> Iterator[None]:
        try:
            self._require()
            yield
        except OSError as error:
            raise unusable(self.name, error) from error


def unusable(place: str, error: OSError) -> Away:
    return Away(Message("%(place)s cannot be used: %(cause)s.", place=place, cause=error.strerror or error))


def _folders(parent: Path) -> list[str]:
    try:
        with os.scandir(parent) as entries:
            return [entry.name for entry in entries if entry.is_dir()]
    except FileNotFoundError:
        return []

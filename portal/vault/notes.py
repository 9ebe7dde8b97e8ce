"""What the vault remembers about one copy. Any of it may be lost: it is then found out again."""

import json
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TypeVar

from portal.packages.plain import from_plain, to_plain
from portal.vault import disk
from portal.vault.home import Home

T = TypeVar("T")


class Notes:
    def __init__(self, home: Home, folder: Path) -> None:
        self._home = home
        self.folder = folder

    def within(self, name: str) -> "Notes":
        return Notes(self._home, self.folder / name)

    def read(self, name: str, kind: type[T]) -> T | None:
        try:
            return from_plain(kind, json.loads(self._path(name).read_bytes()))
        except (FileNotFoundError, ValueError):
            return None

    def all(self, kind: type[T]) -> Iterator[T]:
        return filter(None, (self.read(path.stem, kind) for path in self.folder.glob("*.json")))

    def write(self, name: str, note: object, *, durable: bool = False) -> None:
        content = [disk.to_json(to_plain(note))]
        if durable:
            disk.write(self._made() / f"{name}.json", content)
        else:
            with disk.drafted(self._made(), content) as draft:
                draft.replace(self._path(name))

    def drop(self, name: str) -> None:
        self._path(name).unlink(missing_ok=True)

    def lock(self, name: str) -> AbstractContextManager[None]:
        return disk.locked(self._made() / f"{name}.lock")

    def _path(self, name: str) -> Path:
        return self.folder / f"{name}.json"

    def _made(self) -> Path:
        self._home.require()
        disk.make_folder(self.folder)
        return self.folder

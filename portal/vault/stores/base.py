"""Files by their paths below a root.

A missing file raises `FileNotFoundError`, and one that cannot be read another `OSError`. Every other failure is `Away`.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from datetime import UTC, datetime

from portal.packages.messages import Message
from portal.vault import layout
from portal.vault.faults import Away

Pace = Callable[[], None]
"""Called between the chunks of a long read, which it may hold up."""

SET_ASIDE = "set-aside"


def at_full_speed() -> None:
    """The pace of a command: it waits for nobody."""


def shelf(name: str) -> str:
    """Where one repair puts what it removes. All that was ever set aside of an object lies under its name."""
    return f"{SET_ASIDE}/{name}/{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"


class Readable(ABC):
    @abstractmethod
    def walk(self, folder: str = "") -> Iterator[str]:
        """The files below a folder, relative to it. An empty folder among them ends in a slash."""

    @abstractmethod
    def read(self, path: str) -> Iterator[bytes]: ...

    def content(self, path: str) -> bytes | None:
        """A small file, or None if it is missing or unreadable."""
        try:
            return b"".join(self.read(path))
        except OSError:
            return None

    def digest(self, path: str, pace: Pace = at_full_speed) -> str:
        running = hashlib.sha256()
        for chunk in self.read(path):
            running.update(chunk)
            pace()
        return running.hexdigest()

    def object_ids(self) -> set[str]:
        return {object_id for path in self.walk() if (object_id := layout.object_at(path))}


class Store(Readable):
    """Whoever changes one holds its copy's lock."""

    name: str

    @abstractmethod
    def write(self, path: str, chunks: Iterable[bytes]) -> None:
        """The file appears whole or not at all, also if `chunks` raises after its last one."""

    @abstractmethod
    def set_aside(self, path: str, to: str) -> None:
        """Move a file out of the root's hierarchy. Nothing is ever deleted but an empty folder."""

    @abstractmethod
    def assembling(self, folder: str) -> AbstractContextManager[tuple["Store", str]]:
        """Where to write an object that is absent. If the block raises, none of it stays."""

    @abstractmethod
    def tidy(self) -> None:
        """Remove what a killed process left half written."""

    def put(self, path: str, chunks: Iterable[bytes], digest: str) -> None:
        """Write, and read back."""
        self.write(path, chunks)
        try:
            is_kept = self.digest(path) == digest
        except OSError:
            is_kept = False
        if not is_kept:
            raise Away(Message("%(place)s did not give back what was just written to it.", place=self.name))

    def put_bytes(self, path: str, data: bytes) -> None:
        self.put(path, [data], layout.sha256(data))

"""Bytes kept as a list of whole objects, because object storage cannot append and machines share no disk."""

import io
import logging
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import IO, Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.db import transaction
from django.utils import timezone

from portal.core.stored_files import open_stored
from portal.packages.checksums import Hashes
from portal.packages.errors import InputError
from portal.packages.messages import Message

logger = logging.getLogger(__name__)

Pieces = list[tuple[str, int]]
"""Each object's key and size, in order."""

BLOCK_BYTES = 1024 * 1024
CHECKSUMS = ("sha1", "sha256")
_ROOT = "deposits"


class _Tap(io.RawIOBase):
    """Counts and hashes what is read through it."""

    def __init__(self, source: IO[bytes], algorithms: Iterable[str]) -> None:
        self.source = source
        self.size = 0
        self.hashes = Hashes(algorithms)

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        block = self.source.read(size)
        self.size += len(block)
        self.hashes.update(block)
        return block


def store(source: IO[bytes], *algorithms: str) -> tuple[Pieces, dict[str, str]]:
    """Keep a stream as one object, hashing it on the way. A failure leaves nothing behind."""
    key = f"{_ROOT}/{timezone.now().date()}/{secrets.token_hex(16)}"
    tap = _Tap(source, algorithms)
    content: File[Any] = File(tap)  # type: ignore[arg-type]
    content.DEFAULT_CHUNK_SIZE = BLOCK_BYTES
    try:
        key = default_storage.save(key, content)
    except BaseException:
        delete([(key, 0)])
        raise
    return [(key, tap.size)], tap.hashes.digests()


def delete(pieces: Iterable[tuple[str, int]]) -> None:
    for key, _size in pieces:
        try:
            default_storage.delete(key)
        except Exception:
            logger.warning("Could not delete %s, which is left to the hourly sweep", key, exc_info=True)


def delete_on_commit(pieces: Iterable[tuple[str, int]]) -> None:
    doomed = list(pieces)
    transaction.on_commit(lambda: delete(doomed))


def keys_before(day: date) -> Iterator[str]:
    with suppress(FileNotFoundError):
        for folder in default_storage.listdir(_ROOT)[0]:
            if folder < day.isoformat():
                yield from (f"{_ROOT}/{folder}/{name}" for name in default_storage.listdir(f"{_ROOT}/{folder}")[1])


def _lost(name: str) -> InputError:
    message = Message("The portal's copy of “%(name)s” is damaged or missing. Remove it and add it again.", name=name)
    return InputError("file-lost", message)


class _Joined(io.RawIOBase):
    def __init__(self, pieces: Pieces, name: str, guard: Callable[[], None]) -> None:
        self._waiting = iter(pieces)
        self._name = name
        self._guard = guard
        self._current: IO[bytes] | None = None
        self._left = 0

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1) -> bytes:
        """Short only at the end, as with a file."""
        if size is None or size < 0:
            return b"".join(iter(lambda: self.read(BLOCK_BYTES), b""))
        self._guard()
        blocks = []
        while size and (block := self._read_piece(size)):
            blocks.append(block)
            size -= len(block)
        return b"".join(blocks)

    def readinto(self, buffer: Any) -> int:
        block = self.read(len(buffer))
        buffer[: len(block)] = block
        return len(block)

    def _read_piece(self, size: int) -> bytes:
        while not self._left or self._current is None:
            self._close_piece()
            key, self._left = next(self._waiting, ("", 0))
            if not key:
                return b""
            try:
                self._current = open_stored(key)
            except FileNotFoundError as error:
                raise _lost(self._name) from error
        block = self._current.read(min(size, self._left))
        if not block:
            raise _lost(self._name)
        self._left -= len(block)
        return block

    def _close_piece(self) -> None:
        if self._current:
            self._current.close()
            self._current = None

    def close(self) -> None:
        self._close_piece()
        super().close()


def open_pieces(pieces: Pieces, name: str, guard: Callable[[], None] = lambda: None) -> IO[bytes]:
    """One stream. `guard` runs before each read, and may raise to cut it off."""
    return _Joined(pieces, name, guard)  # type: ignore[return-value]


@contextmanager
def on_disk(pieces: Pieces, name: str) -> Iterator[Path]:
    """A path for tools that must seek. It is a scratch copy unless the bytes already lie whole on this disk."""
    if len(pieces) == 1 and (path := _local_path(pieces[0][0])):
        if not path.is_file() or path.stat().st_size != pieces[0][1]:
            raise _lost(name)
        yield path
        return
    with tempfile.NamedTemporaryFile(prefix="tramesa-") as scratch, open_pieces(pieces, name) as source:
        shutil.copyfileobj(source, scratch, BLOCK_BYTES)
        scratch.flush()
        yield Path(scratch.name)


def _local_path(key: str) -> Path | None:
    try:
        return Path(default_storage.path(key))
    except NotImplementedError:
        return None

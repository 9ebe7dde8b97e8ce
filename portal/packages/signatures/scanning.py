"""Reads parts of a file in constant memory."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from portal.packages.checksums import CHUNK_BYTES
from portal.packages.tree import Opener

_OVERLAP = 512
_PADDING = b"\r\n\t\f \0\x1a"


def search(path: Path, pattern: re.Pattern[bytes]) -> Iterator[re.Match[bytes]]:
    """The matches of a short pattern. One that lies at the edge of a chunk may come twice."""
    window = b""
    for chunk in whole(path):
        window = window[-_OVERLAP:] + chunk
        yield from pattern.finditer(window)


def opener_of(path: Path) -> Opener:
    return lambda: path.open("rb")


def whole(path: Path) -> Iterator[bytes]:
    return chunks(opener_of(path))


def chunks(opener: Opener) -> Iterator[bytes]:
    with opener() as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def part(file: IO[bytes], start: int, length: int) -> Iterator[bytes]:
    file.seek(start)
    while length > 0 and (chunk := file.read(min(length, CHUNK_BYTES))):
        length -= len(chunk)
        yield chunk


def unpadded_size(file: IO[bytes]) -> int:
    """Without the zeros and blanks that transfers and old systems add at the end."""
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(end - CHUNK_BYTES, 0))
        if kept := len(file.read(end - start).rstrip(_PADDING)):
            return start + kept
        end = start
    return 0


def beginning(file: IO[bytes], size: int) -> IO[bytes]:
    """The first bytes of a file as a file, with a position of its own."""
    return io.BufferedReader(_Beginning(file, size))


class _Beginning(io.RawIOBase):
    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size, self._position = file, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max((0, self._position, self._size)[whence] + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        data = self._file.read(max(min(len(buffer), self._size - self._position), 0))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

"""Reads parts of a file in constant memory."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from portal.packages.checksums import CHUNK_BYTES

_OVERLAP = 512


def search(path: Path, pattern: re.Pattern[bytes]) -> Iterator[re.Match[bytes]]:
    """The matches of a short pattern. One that lies at the edge of a chunk may come twice."""
    window = b""
    for chunk in whole(path):
        window = window[-_OVERLAP:] + chunk
        yield from pattern.finditer(window)


def whole(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def part(file: IO[bytes], start: int, length: int) -> Iterator[bytes]:
    file.seek(start)
    while length > 0 and (chunk := file.read(min(length, CHUNK_BYTES))):
        length -= len(chunk)
        yield chunk

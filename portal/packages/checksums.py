"""Digests of files, read once and in constant memory."""

import hashlib
from collections.abc import Iterable
from typing import IO

CHUNK_BYTES = 1024 * 1024


class Hashes:
    """Several digests of bytes that pass by once."""

    def __init__(self, algorithms: Iterable[str]) -> None:
        self._running = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms}

    def update(self, chunk: bytes) -> None:
        for running in self._running.values():
            running.update(chunk)

    def digests(self) -> dict[str, str]:
        """In lower-case hex, keyed by hashlib's names."""
        return {name: running.hexdigest() for name, running in self._running.items()}


def digest(stream: IO[bytes], *algorithms: str) -> dict[str, str]:
    """The digests of the rest of a stream. SHA-1 if none is named."""
    hashes = Hashes(algorithms or ("sha1",))
    while chunk := stream.read(CHUNK_BYTES):
        hashes.update(chunk)
    return hashes.digests()

"""Digests of files, read once and in constant memory."""

import hashlib
from typing import IO

CHUNK_BYTES = 1024 * 1024


def digest(stream: IO[bytes], *algorithms: str) -> dict[str, str]:
    """Lower-case hex digests of the rest of a stream, keyed by hashlib's names. SHA-1 if none is named."""
    hashes = {name: hashlib.new(name, usedforsecurity=False) for name in algorithms or ("sha1",)}
    while chunk := stream.read(CHUNK_BYTES):
        for running in hashes.values():
            running.update(chunk)
    return {name: running.hexdigest() for name, running in hashes.items()}

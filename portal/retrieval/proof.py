"""Checks bytes against the archive's checksums as they pass, and holds back the end until they match."""

import hashlib
import zipfile
import zlib
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from tempfile import TemporaryFile
from typing import IO

from portal.connectors.errors import ConnectorError, Unavailable
from portal.connectors.exchange import Download
from portal.packages.checksums import digest
from portal.packages.messages import Message
from portal.packages.tree import File
from portal.retrieval.descriptions import checksum_of
from portal.retrieval.models import DAMAGED

_HELD_BYTES = 64 * 1024


class Damaged(ConnectorError):
    def __init__(self, file: File, detail: str) -> None:
        message = Message(
            "“%(name)s” does not match the checksum recorded when it was archived, so the download was stopped.",
            name=file.name,
        )
        super().__init__(DAMAGED, message, detail)
        self.file = file


def held_back(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The same bytes, whose end is only given once `chunks` has finished without an error."""
    held: deque[bytes] = deque()
    size = 0
    for chunk in chunks:
        held.append(chunk)
        size += len(chunk)
        while size - len(held[0]) >= _HELD_BYTES:
            size -= len(held[0])
            yield held.popleft()
    yield from held


def whole(download: Download) -> Iterator[bytes]:
    """Fails unless there are as many bytes as were announced, which the browser is also told to expect."""
    seen = 0
    for chunk in download.chunks:
        seen += len(chunk)
        if download.size is not None and seen > download.size:
            break
        yield chunk
    if download.size not in (None, seen):
        raise _cut(f"{seen} bytes of {download.size}")


def checked_file(chunks: Iterator[bytes], file: File) -> Iterator[bytes]:
    algorithm, expected = checksum_of(file)
    if not algorithm:
        yield from chunks
        return
    running = hashlib.new(algorithm, usedforsecurity=False)
    for chunk in chunks:
        running.update(chunk)
        yield chunk
    if running.hexdigest() != expected:
        raise Damaged(file, f"{algorithm} {running.hexdigest()}, not {expected}")


def checked_zip(chunks: Iterator[bytes], files: Sequence[File]) -> Iterator[bytes]:
    """The archive's ZIP passes untouched. A ZIP is read from its end, so a scratch copy is checked."""
    with TemporaryFile() as scratch:
        for chunk in chunks:
            scratch.write(chunk)
            yield chunk
        _check_zip(scratch, files)


def _check_zip(scratch: IO[bytes], files: Sequence[File]) -> None:
    # Several files of the description can be one entry.
    expected = {(file.path, checksum_of(file)): file for file in files if checksum_of(file)[0]}
    algorithms = {algorithm for _path, (algorithm, _digest) in expected}
    entries = _digests(scratch, algorithms)
    by_path = dict(entries)
    # Archives name entries in their own ways. Unless all are where the description says, content alone must tell.
    as_described = len({path for path, _checksum in expected} & by_path.keys()) == len(expected)
    unclaimed = Counter(checksum for _path, digests in entries for checksum in digests.items())
    for (path, checksum), file in expected.items():
        unclaimed[checksum] -= 1
        if unclaimed[checksum] < 0 or (as_described and checksum not in by_path[path].items()):
            raise Damaged(file, f"The ZIP lacks {path} with {' '.join(checksum)}")


def _digests(scratch: IO[bytes], algorithms: set[str]) -> list[tuple[str, dict[str, str]]]:
    entries = []
    try:
        with zipfile.ZipFile(scratch) as archive:
            for info in archive.infolist():
                with archive.open(info) as entry:
                    entries.append((info.filename, digest(entry, *algorithms)))
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError) as error:
        raise _cut(f"Unreadable ZIP: {error}") from error
    return entries


def _cut(detail: str) -> Unavailable:
    return Unavailable(
        "download-cut", Message("The download did not arrive whole from the archive. Try again."), detail
    )

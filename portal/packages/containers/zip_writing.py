"""Writes ZIP files without compressing them: records seldom shrink, and trying costs more than sending."""

import io
import time
import zipfile
from collections.abc import Iterable, Iterator
from typing import IO, Any

from portal.packages.checksums import CHUNK_BYTES
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.mets import METS_NAME, entry_names, write_mets
from portal.packages.mets.writing import opener
from portal.packages.tree import File, Package, every_file

Entry = tuple[str, int | None, Iterable[bytes]]


def write_zip(package: Package, out: IO[bytes]) -> None:
    """A transfer package: `mets.xml`, then each file under its href."""
    mets, hrefs = write_mets(package), entry_names(package)
    entries: list[Entry] = [(METS_NAME, len(mets), [mets])]
    entries += [(hrefs[file.id], file.size, _chunks(file)) for file in every_file(package)]
    for _ in _write(entries, out):
        pass


def stream_zip(entries: Iterable[Entry]) -> Iterator[bytes]:
    """A ZIP of (name, size or None, chunks) entries. If one fails, what was given out has no ending and is no ZIP."""
    pipe: Any = _Pipe()
    for _ in _write(entries, pipe):
        if pipe.size >= io.DEFAULT_BUFFER_SIZE:
            yield pipe.take()
    yield pipe.take()


def _write(entries: Iterable[Entry], out: IO[bytes]) -> Iterator[None]:
    """Pauses after each chunk."""
    now = time.localtime()[:6]
    with zipfile.ZipFile(out, "w") as archive:
        for name, size, chunks in entries:
            info = zipfile.ZipInfo(name, now)
            info.external_attr = 0o100644 << 16
            info.file_size = size or 0
            if not out.seekable():
                # Java's stream reader refuses a stored entry whose size comes after it.
                info.compress_type = zipfile.ZIP_DEFLATED
                info._compresslevel = 0  # type: ignore[attr-defined]
            with archive.open(info, "w", force_zip64=size is None) as entry:
                for chunk in chunks:
                    entry.write(chunk)
                    yield
            if size is not None and info.file_size != size:
                message = Message("“%(name)s” does not have the size that was recorded for it.", name=name)
                raise InputError("file-changed", message, f"{info.file_size} bytes, not {size}")


def _chunks(file: File) -> Iterator[bytes]:
    with opener(file)() as stream:
        while chunk := stream.read(CHUNK_BYTES):
            yield chunk


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self._chunks: list[bytes] = []
        self.size = 0

    def write(self, data: Any) -> int:
        self._chunks.append(bytes(data))
        self.size += len(data)
        return len(data)

    def take(self) -> bytes:
        data, self._chunks, self.size = b"".join(self._chunks), [], 0
        return data

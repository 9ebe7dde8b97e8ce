"""Turns the tar or 7z file on standard input into a line of JSON for each entry, each followed by its bytes.

It stands outside `containers`, whose imports would take longer than most files do.
"""

import json
import resource
import shutil
import struct
import sys
import tarfile
from enum import IntEnum
from itertools import zip_longest
from typing import IO, Any, Self

from portal.packages.children import confine

MAX_MEMORY_BYTES = 2 * 1024**3
MAX_CPU_SECONDS = 1800
MAX_PADDING_BYTES = 16 * 1024**2
SEVEN_ZIP_MARK = b"7z\xbc\xaf\x27\x1c"
_XZ_MARK = b"\xfd7zXZ\x00"


class Exit(IntEnum):
    WHOLE = 0
    DAMAGED = 3
    ENCRYPTED = 4
    UNUSUAL = 5


def _say(kind: str, name: str = "", size: int = 0, **facts: Any) -> None:
    sys.stdout.buffer.write(json.dumps({"kind": kind, "name": name, "size": size, **facts}).encode() + b"\n")
    sys.stdout.buffer.flush()  # So that the parent can refuse it before it is unpacked.


class _StrictHeader(tarfile.TarInfo):
    """tarfile takes a damaged or missing header for the end, and would lose the files after it."""

    @classmethod
    def frombuf(cls, buf: bytes | bytearray, encoding: str, errors: str) -> Self:
        try:
            return super().frombuf(buf, encoding, errors)
        except tarfile.HeaderError as error:
            if buf == bytes(tarfile.BLOCKSIZE):
                raise
            raise tarfile.ReadError(str(error)) from error


def _unpack_tar(source: IO[bytes]) -> Exit:
    with tarfile.open(fileobj=source, tarinfo=_StrictHeader, encoding="utf-8") as archive:
        for entry in archive:
            if entry.isreg():
                _say("file", entry.name, entry.size, modified=entry.mtime)
                shutil.copyfileobj(archive.extractfile(entry), sys.stdout.buffer)  # type: ignore[arg-type]
            elif entry.islnk():
                _say("twin", entry.name, of=entry.linkname)
            else:
                _say("folder" if entry.isdir() else "link", entry.name)
        # Reading to the end checks the compression's checksum, and finds a second tar that was joined on.
        rest = archive.fileobj.read(MAX_PADDING_BYTES)
    return Exit.DAMAGED if rest.strip(b"\0") or len(rest) == MAX_PADDING_BYTES else Exit.WHOLE


def _folders(archive: Any) -> set[int]:
    """py7zr goes by attributes, which are optional. Without them, a folder has no stream and is no empty file."""
    streamless = [entry for entry in archive.files if entry.emptystream]
    is_empty_file = archive.header.files_info.emptyfiles if streamless else []
    return {entry.id for entry in archive.files if entry.is_directory} | {
        entry.id
        for entry, is_file in zip_longest(streamless, is_empty_file[: len(streamless)])
        if not is_file and entry.file_properties().get("attributes") is None
    }


def _unpack_7z(source: IO[bytes]) -> Exit:
    import py7zr
    from py7zr.io import NullIO, WriterFactory

    class Relay(NullIO):
        def write(self, data: bytes | bytearray) -> int:
            return sys.stdout.buffer.write(data)

    class Relays(WriterFactory):
        def create(self, filename: str) -> Relay:
            entry = files[int(filename.rpartition("/")[2])]
            moment = entry.lastwritetime and entry.lastwritetime.totimestamp()
            _say("file", names[entry.id], entry.uncompressed, modified=moment)
            return Relay()

    try:
        with py7zr.SevenZipFile(source) as archive:
            if archive.needs_password():
                return Exit.ENCRYPTED
            folders = _folders(archive)
            files = {entry.id: entry for entry in archive.files if entry.is_file and entry.id not in folders}
            names = {entry.id: entry.filename for entry in archive.files}
            _say("total", size=sum(entry.uncompressed for entry in files.values()), count=len(files))
            for entry in archive.files:
                if entry.id not in files:
                    _say("folder" if entry.id in folders and not entry.is_symlink else "link", entry.filename)
                # py7zr rewrites the names that it hands out, so they go by number.
                entry.file_properties()["filename"] = str(entry.id)
            archive.extract(targets=[str(number) for number in files], factory=Relays())
    except py7zr.PasswordRequired:
        return Exit.ENCRYPTED
    except py7zr.UnsupportedCompressionMethodError:
        return Exit.UNUSUAL
    return Exit.WHOLE


def _has_another_joined_on(source: IO[bytes], head: bytes) -> bool:
    """The libraries stop at the end of a 7z file, and at padding in an xz file, as if nothing followed."""
    if head.startswith(SEVEN_ZIP_MARK):
        source.seek(len(head) + sum(struct.unpack("<QQ", head[12:28])))
        return bool(source.read(MAX_PADDING_BYTES).strip(b"\0"))
    if head.startswith(_XZ_MARK):
        joint, seen = bytes(4) + _XZ_MARK, b""
        while chunk := source.read(1024**2):
            if joint in (seen := seen[-len(joint) :] + chunk):
                return True
    return False


def main() -> Exit:
    confine(MAX_MEMORY_BYTES)
    resource.setrlimit(resource.RLIMIT_CPU, (MAX_CPU_SECONDS, MAX_CPU_SECONDS))
    source = sys.stdin.buffer
    source.seek(0)
    head = source.read(32)
    try:
        if _has_another_joined_on(source, head):
            return Exit.DAMAGED
        source.seek(0)
        return _unpack_7z(source) if head.startswith(SEVEN_ZIP_MARK) else _unpack_tar(source)
    except MemoryError:
        return Exit.UNUSUAL
    except Exception:  # Each decompressor fails in its own way on a damaged file.
        return Exit.DAMAGED


if __name__ == "__main__":
    sys.exit(main())

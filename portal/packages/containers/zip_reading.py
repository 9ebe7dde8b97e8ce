"""Lists a ZIP from any system, and refuses one that is past a limit before anything is unpacked."""

import io
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from portal.packages.containers.code_pages import code_page_of
from portal.packages.containers.listing import sort_out
from portal.packages.containers.members import MAX_FILES, Contents, Member, not_a_plain_file, too_many_files
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import is_clutter

MAX_EXPANDED_BYTES = 10 * 1024**3
MAX_EXPANSION_RATIO = 200
MAX_DIRECTORY_BYTES = 32 * 1024**2

_ANY_RATIO_BYTES = 100 * 1024**2
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800
_UNICODE_PATH = 0x7075
_USUAL_CODE_PAGE = "cp850"
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, ValueError, NotImplementedError, OverflowError)


def list_zip(
    file: IO[bytes] | Path | str, *, max_files: int = MAX_FILES, max_bytes: int = MAX_EXPANDED_BYTES
) -> Contents:
    """Every file in a ZIP, under its full path. A stream must stay open for as long as members are read."""
    archive = open_zip(file, max_files=max_files, max_bytes=max_bytes)
    members, folders = [], []
    page = code_page_of(map(_raw_name, archive.infolist()), usual=_USUAL_CODE_PAGE)
    for info in archive.infolist():
        name = page.name(raw := _raw_name(info))
        if name.endswith(("/", "\\")) and not info.file_size:
            folders.append(name)
            continue
        if stat.S_ISLNK(info.external_attr >> 16) and not is_clutter(name):
            raise not_a_plain_file(name)
        opener = partial(open_entry, archive, info, name)
        members.append(Member(name, info.file_size, opener, _modified(info), page.doubts(raw)))
    return sort_out(members, folders)


def open_zip(
    file: IO[bytes] | Path | str, *, max_files: int = MAX_FILES, max_bytes: int = MAX_EXPANDED_BYTES
) -> zipfile.ZipFile:
    """A ZIP within the limits, whose entries can all be unpacked in constant memory."""
    try:
        if _directory_bytes(file) > MAX_DIRECTORY_BYTES:
            raise too_many_files(max_files)
        archive = zipfile.ZipFile(file)
    except (*_DAMAGE, OSError) as error:
        raise InputError("zip-damaged", Message("This is not a ZIP file, or it is damaged."), str(error)) from error
    entries = archive.infolist()
    if sum(not info.filename.endswith("/") for info in entries) > max_files:
        raise too_many_files(max_files)
    for info in entries:
        _check_entry(info)
    check_expansion(sum(info.file_size for info in entries), archive.start_dir, max_bytes)
    return archive


def check_expansion(expanded: int, packed: int, max_bytes: int) -> None:
    if expanded > max_bytes:
        message = Message("It unpacks to more than the limit of %(limit)s MB.", limit=max_bytes // 1024**2)
        raise InputError("zip-too-large", message)
    if expanded > max(_ANY_RATIO_BYTES, packed * MAX_EXPANSION_RATIO):
        message = Message(
            "It unpacks to more than %(limit)s times its size. Send its files as they are.",
            limit=MAX_EXPANSION_RATIO,
        )
        raise InputError("zip-expansion", message)


def _directory_bytes(file: IO[bytes] | Path | str) -> int:
    """What the end record announces, since zipfile loads the whole directory before it can be counted."""
    if isinstance(file, Path | str):
        with Path(file).open("rb") as stream:
            return _directory_bytes(stream)
    file.seek(max(file.seek(0, io.SEEK_END) - 2**16 - 100, 0))
    tail = file.read()
    end = tail.rindex(b"PK\x05\x06", 0, len(tail) - 18)
    if end >= 76 and tail.startswith(b"PK\x06\x06", end - 76):
        return int(struct.unpack_from("<Q", tail, end - 36)[0])
    return int(struct.unpack_from("<I", tail, end + 12)[0])


def _check_entry(info: zipfile.ZipInfo) -> None:
    if info.flag_bits & _ENCRYPTED:
        message = Message("“%(name)s” is protected by a password. Make the ZIP again without one.", name=_name(info))
        raise InputError("zip-encrypted", message)
    # zipfile unpacks bzip2 and LZMA without any bound on memory.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        message = Message(
            "“%(name)s” is compressed in an unusual way. Make the ZIP again with ordinary Deflate compression.",
            name=_name(info),
        )
        raise InputError("zip-compression", message)


def _name(info: zipfile.ZipInfo) -> str:
    raw = _raw_name(info)
    return code_page_of([raw], usual=_USUAL_CODE_PAGE).name(raw)


def _raw_name(info: zipfile.ZipInfo) -> bytes:
    """In UTF-8, if the entry has it so."""
    if info.flag_bits & _UTF8_NAME:
        return info.orig_filename.encode()
    raw = info.orig_filename.encode("cp437")
    extra = info.extra
    while len(extra) >= 4:
        kind, size = struct.unpack_from("<HH", extra)
        if kind == _UNICODE_PATH and extra[5:9] == struct.pack("<I", zlib.crc32(raw)):
            return extra[9 : 4 + size]
        extra = extra[4 + size :]
    return raw


def _modified(info: zipfile.ZipInfo) -> datetime | None:
    try:
        return datetime(*info.date_time)  # noqa: DTZ001
    except ValueError:
        return None


def _damaged(name: str, detail: str) -> InputError:
    return InputError("zip-damaged", Message("“%(name)s” is damaged inside the ZIP.", name=name), detail)


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, OSError) as error:
        raise _damaged(name, str(error)) from error


def open_entry(archive: zipfile.ZipFile, info: zipfile.ZipInfo, name: str) -> IO[bytes]:
    with _naming_damage(name):
        return cast(IO[bytes], _Entry(archive.open(info), name, info.file_size))


class _Entry(io.BufferedIOBase):
    """An entry whose damage is reported under its name, whenever it comes to light."""

    def __init__(self, stream: IO[bytes], name: str, size: int) -> None:
        self._stream, self._name, self._size = stream, name, size

    def read(self, size: int | None = -1) -> bytes:
        # Never an unbounded read: an entry can hold far more than it declares.
        wanted = self._size + 1 if size is None or size < 0 else size
        with _naming_damage(self._name):
            data = self._stream.read(wanted)
        if len(data) < wanted and self._stream.tell() != self._size:
            raise _damaged(self._name, "shorter than declared")
        return data

    def read1(self, size: int = -1) -> bytes:
        return self.read(size)

    def seek(self, offset: int, whence: Any = io.SEEK_SET) -> int:
        with _naming_damage(self._name):
            return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._stream.close()
        super().close()

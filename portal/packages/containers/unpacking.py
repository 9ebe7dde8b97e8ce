"""Opens a ZIP, tar or 7z file alike. The last two can only be read in order, so they are unpacked to a scratch file."""

import io
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from portal.packages.checksums import CHUNK_BYTES
from portal.packages.children import start_child
from portal.packages.containers.code_pages import code_page_of
from portal.packages.containers.listing import sort_out
from portal.packages.containers.members import (
    MAX_FILES,
    Contents,
    Member,
    moment_of,
    not_a_plain_file,
    too_many_files,
)
from portal.packages.containers.zip_reading import MAX_EXPANDED_BYTES, check_expansion, list_zip
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import is_clutter
from portal.packages.unpacking_child import SEVEN_ZIP_MARK, Exit

CONTAINER_SUFFIXES = (".zip", ".7z", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tbz", ".tar.xz", ".txz")

_MARKS = (SEVEN_ZIP_MARK, b"\x1f\x8b", b"BZh", b"\xfd7zXZ")
_CHILD = "portal.packages.unpacking_child"
_MAX_LINE_BYTES = 64 * 1024


def is_container(name: str) -> bool:
    """Whether it is named as a ZIP, tar or 7z file."""
    return name.lower().endswith(CONTAINER_SUFFIXES)


def container_stem(name: str) -> str:
    """`Obres` of `Obres.tar.gz`. Any other name stays as it is."""
    return next((name[: -len(suffix)] for suffix in CONTAINER_SUFFIXES if name.lower().endswith(suffix)), name)


@contextmanager
def open_container(
    file: IO[bytes] | Path | str, name: str = "", *, max_files: int = MAX_FILES, max_bytes: int = MAX_EXPANDED_BYTES
) -> Iterator[Contents]:
    """Every file in it, readable until the block ends. Its content tells its kind, or failing that its `name`."""
    with ExitStack() as stack:
        if isinstance(file, Path | str):
            name, file = name or str(file), stack.enter_context(Path(file).open("rb"))
        if not _is_on_disk(file):  # Seeking in a ZIP within a ZIP would start over each time.
            source, file = file, stack.enter_context(tempfile.TemporaryFile(prefix="tramesa-"))
            shutil.copyfileobj(source, file, CHUNK_BYTES)
            file.flush()
        if _is_zip(os.pread(file.fileno(), 512, 0), name):
            yield list_zip(file, max_files=max_files, max_bytes=max_bytes)
        else:
            scratch = stack.enter_context(tempfile.TemporaryFile(prefix="tramesa-"))
            yield _Unpacking(file, scratch, max_files, max_bytes).run()


def _is_on_disk(file: IO[bytes]) -> bool:
    return isinstance(getattr(file, "raw", None), io.FileIO)


def _is_zip(head: bytes, name: str) -> bool:
    if head[257:262] == b"ustar" or head.startswith(_MARKS):
        return False
    return head.startswith((b"PK\x03\x04", b"PK\x05\x06")) or name.lower().endswith(".zip")


class _Unpacking:
    """A child process reads the file, and each entry is held to the limits before its bytes are taken."""

    def __init__(self, file: IO[bytes], scratch: IO[bytes], max_files: int, max_bytes: int) -> None:
        self._file, self._scratch, self._max_files, self._max_bytes = file, scratch, max_files, max_bytes
        self._packed, self._expanded = os.fstat(file.fileno()).st_size, 0
        self._members: list[Member] = []
        self._by_name: dict[str, Member] = {}
        self._folders: list[str] = []

    def run(self) -> Contents:
        with start_child(_CHILD, stdin=self._file) as child:
            assert child.stdout
            try:
                while line := child.stdout.readline(_MAX_LINE_BYTES):
                    self._take(json.loads(line), child.stdout)
            except BaseException as error:
                child.kill()
                if isinstance(error, ValueError | EOFError):
                    raise _failure(child.wait()) from error
                raise
        if child.returncode != Exit.WHOLE:
            raise _failure(child.returncode)
        self._scratch.flush()
        return self._named()

    def _take(self, entry: dict[str, Any], stream: IO[bytes]) -> None:
        kind, name, size = entry["kind"], entry["name"], entry["size"]
        if kind == "total":
            return self._check(entry["count"], size)
        if kind == "folder":
            self._folders.append(name)
        elif kind == "file":
            opener = partial(_open_part, self._scratch, self._scratch.tell(), size)
            self._add(Member(name, size, opener, moment_of(entry["modified"])))
        elif twin := self._by_name.get(entry.get("of", "")):  # tar stores a file with two names once.
            self._add(replace(twin, path=name))
        elif is_clutter(name):
            self._add(Member(name, 0, io.BytesIO))
        else:
            raise not_a_plain_file(_raw(name).decode(errors="replace"))
        self._check(max(len(self._members), len(self._folders)), self._expanded)
        while size > 0:
            if not (chunk := stream.read(min(size, CHUNK_BYTES))):
                raise EOFError
            size -= self._scratch.write(chunk)
        return None

    def _add(self, member: Member) -> None:
        self._members.append(member)
        self._by_name[member.path] = member
        self._expanded += max(member.size, 0)

    def _check(self, count: int, expanded: int) -> None:
        if count > self._max_files:
            raise too_many_files(self._max_files)
        check_expansion(expanded, self._packed, self._max_bytes)

    def _named(self) -> Contents:
        page = code_page_of(map(_raw, self._by_name), usual="cp1252")
        members = [
            replace(member, path=page.name(raw := _raw(member.path)), name_is_guess=page.doubts(raw))
            for member in self._members
        ]
        return sort_out(members, [page.name(_raw(folder)) for folder in self._folders])


def _raw(name: str) -> bytes:
    return name.encode(errors="surrogateescape")


def _failure(status: int) -> InputError:
    if status == Exit.ENCRYPTED:
        return InputError("zip-encrypted", Message("It is protected by a password. Pack it again without one."))
    if status == Exit.UNUSUAL:
        message = Message("It is compressed in an unusual way. Pack it again as an ordinary ZIP.")
        return InputError("zip-compression", message)
    message = Message("This is not a tar or 7z file, or it is damaged or cut short.")
    return InputError("zip-damaged", message, f"exit status {status}")


def _open_part(scratch: IO[bytes], start: int, size: int) -> IO[bytes]:
    return io.BufferedReader(_Part(scratch, start, size))


class _Part(io.RawIOBase):
    """A stretch of the scratch file, with a position of its own."""

    def __init__(self, scratch: IO[bytes], start: int, size: int) -> None:
        self._scratch, self._start, self._size, self._position = scratch, start, size, 0

    def readinto(self, buffer: Any) -> int:
        wanted = max(min(len(buffer), self._size - self._position), 0)
        data = os.pread(self._scratch.fileno(), wanted, self._start + self._position)
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self._size)[whence], 0)
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

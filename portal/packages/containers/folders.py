"""Lists a folder on disk. Links are never followed."""

import os
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import IO

from portal.packages.containers.listing import sort_out
from portal.packages.containers.members import MAX_FILES, Contents, Member, not_a_plain_file, too_many_files
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import is_clutter
from portal.packages.text import from_system


def list_folder(path: Path | str, *, max_files: int = MAX_FILES) -> Contents:
    """Every file below a folder, with paths relative to it. A folder with nothing worth keeping is refused."""
    members, folders = [], []
    try:
        for relative, entry in _walk(path):
            if entry.is_dir(follow_symlinks=False):
                folders.append(relative)
            elif entry.is_file(follow_symlinks=False) or is_clutter(relative):
                facts = entry.stat(follow_symlinks=False)
                modified = datetime.fromtimestamp(facts.st_mtime)  # noqa: DTZ006
                members.append(Member(relative, facts.st_size, partial(_open, entry.path), modified))
            else:
                raise not_a_plain_file(relative)
            if max(len(members), len(folders)) > max_files:
                raise too_many_files(max_files)
    except OSError as error:
        raise _unreadable(error) from error
    return sort_out(members, folders)


def _walk(top: Path | str) -> Iterator[tuple[str, os.DirEntry[str]]]:
    pending = [("", os.fspath(top))]
    while pending:
        prefix, folder = pending.pop()
        with os.scandir(folder) as entries:
            for entry in entries:
                relative = prefix + from_system(entry.name)
                yield relative, entry
                if entry.is_dir(follow_symlinks=False):
                    pending.append((f"{relative}/", entry.path))


def _open(path: str) -> IO[bytes]:
    try:
        return open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NOFOLLOW))
    except OSError as error:
        raise _unreadable(error) from error


def _unreadable(error: OSError) -> InputError:
    message = Message("“%(name)s” cannot be read: %(cause)s.", name=error.filename, cause=error.strerror)
    return InputError("file-unreadable", message)

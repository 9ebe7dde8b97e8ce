"""The files of a folder or a ZIP, alike whichever they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import Opener

MAX_FILES = 50_000


@dataclass(frozen=True)
class Member:
    path: str
    size: int
    open: Opener
    modified: datetime | None = None
    """Without a zone, it is the time on the clock of whoever saved it."""


class Contents(NamedTuple):
    members: list[Member]
    left_out: list[str]
    """The paths of system clutter, and of empty folders with a slash at the end."""


def unwrap(members: Iterable[Member]) -> tuple[str, list[Member]]:
    """The one folder that holds everything, if there is one, and the members with their paths inside it."""
    members = list(members)
    tops = {member.path.partition("/")[:2] for member in members}
    if len(tops) != 1 or not (top := tops.pop())[1]:
        return "", members
    return top[0], [replace(member, path=member.path.partition("/")[2]) for member in members]


def too_many_files(limit: int) -> InputError:
    return InputError("too-many-files", Message("There are more files than the limit of %(limit)s.", limit=limit))


def not_a_plain_file(path: str) -> InputError:
    message = Message("“%(name)s” is a link or a device, not a file. Put the file itself in its place.", name=path)
    return InputError("not-a-file", message)

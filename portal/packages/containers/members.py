"""The files of a folder or a ZIP, alike whichever they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import Opener

MAX_FILES = 50_000

# What Unix and DOS write for "no date". A time zone moves either by up to a day.
_UNIX_ZERO, _DOS_ZERO = date(1970, 1, 1), date(1980, 1, 1)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Member:
    path: str
    size: int
    open: Opener
    modified: datetime | None = None
    """Without a zone, it is the time on the clock of whoever saved it. A placeholder such as 1970 is dropped."""
    name_is_guess: bool = False
    """Its name was in a code page that could only be guessed."""

    def __post_init__(self) -> None:
        if self.modified and _is_placeholder(self.modified.date()):
            object.__setattr__(self, "modified", None)


def _is_placeholder(day: date) -> bool:
    """Windows counts from 1601 and old Macs from 1904, and no real file is older than Unix."""
    return day <= _UNIX_ZERO + _DAY or abs(day - _DOS_ZERO) <= _DAY


def moment_of(timestamp: float | None) -> datetime | None:
    try:
        return datetime.fromtimestamp(timestamp or 0, UTC)
    except (ValueError, OverflowError, OSError):
        return None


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

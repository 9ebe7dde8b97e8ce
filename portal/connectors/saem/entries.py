"""What lists are made of, whichever format it came in."""

import re
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import unquote

from portal.packages.errors import InputError
from portal.packages.messages import Message

MAX_ARK_LENGTH = 200
_ARK = r"/*([0-9bcdfghjkmnpqrstvwxz]{5,}/[^\s?#]*[^\s?#/])/?"


class Entry(NamedTuple):
    """A concept, scheme, agent, unit or authority record."""

    key: str
    """`ark:/NAAN/name` where there is one, or else a URI or a record id."""
    label: str
    code: str = ""
    alternatives: tuple[str, ...] = ()
    hidden: tuple[str, ...] = ()
    broader: str = ""
    """The key of the broader concept, or of a unit's organisation."""
    groups: tuple[str, ...] = ()
    """The keys of a concept's schemes, or a unit's roles."""
    note: str = ""
    retired: bool = False


def other_names(names: Iterable[str], label: str) -> tuple[str, ...]:
    return tuple(sorted(set(names) - {label, ""}))


def key_of(uri: str) -> str:
    """The ARK within a URI, so that a service may change its address, or else the URI."""
    found = re.search(f"ark:{_ARK}$", uri)
    return f"ark:/{found[1]}" if found else uri


def read_ark(text: str) -> str:
    """`ark:/NAAN/name`, from that, the bare `NAAN/name`, the manual's `ark://` or a whole address."""
    found = re.fullmatch(f"(?:.*?ark:)?{_ARK}", unquote(text.strip()), re.IGNORECASE)
    if not found or len(ark := f"ark:/{found[1]}") > MAX_ARK_LENGTH or not ark.isprintable():
        message = Message("%(text)s is not an ARK. One looks like ark:/12345/o67.", text=text[:MAX_ARK_LENGTH])
        raise InputError("ark-invalid", message)
    return ark


def bare(ark: str) -> str:
    return ark.removeprefix("ark:/")

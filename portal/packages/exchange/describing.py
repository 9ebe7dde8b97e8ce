"""Turns what manifests say into values and names."""

import calendar
import re
from collections.abc import Iterable
from contextlib import suppress

from portal.packages.dates import read_date
from portal.packages.errors import InputError
from portal.packages.exchange.source import Source, Values
from portal.packages.text import one_line
from portal.packages.xml import Element

OPENED, CLOSED = "data_obertura", "data_tancament"

_NAME_BYTES = 120
_PERIOD = re.compile(r"(\d{4})(?:-(0[1-9]|1[0-2]))?")


def texts(element: Element, *paths: str) -> list[str]:
    """At the first of these paths that has any, in whatever namespace."""
    for path in paths:
        found = element.iterfind(re.sub(r"(?<![\w*])(?=[A-Za-z])", "{*}", path))
        if said := [text for each in found if (text := "".join(map(str, each.itertext())).strip())]:
            return said
    return []


def text(element: Element, *paths: str) -> str:
    return next(iter(texts(element, *paths)), "")


def values(**said: str | Iterable[str]) -> Values:
    listed = {name: [given] if isinstance(given, str) else list(given) for name, given in said.items()}
    return {name: kept for name, given in listed.items() if (kept := list(dict.fromkeys(filter(None, given))))}


def day(written: str, *, last: bool = False) -> str:
    """A year or a month stands for its first day, or its last. Blank for what is no date."""
    if period := _PERIOD.fullmatch(written := written.strip()):
        year, month = int(period[1]), int(period[2] or (12 if last else 1))
        written = f"{year:04}-{month:02}-{calendar.monthrange(year, month)[1] if last else 1:02}"
    with suppress(InputError):
        return read_date(written)
    return ""


def span(first: str, last: str = "") -> Values:
    """Also of a range written as `1936/1939` or `1936-1939`."""
    if not last and (both := re.fullmatch(r"(\d{4}[\dT:Z+-]*) ?/ ?(\d{4}[\dT:Z+-]*)|(\d{4}) ?[-–] ?(\d{4})", first)):
        first, last = filter(None, both.groups())
    return values(**{OPENED: day(first), CLOSED: day(last, last=True)})


def date_by_documents(source: Source) -> None:
    """Where the whole has no date of its own."""
    days = sorted(
        said for item in source.items.values() for name in (OPENED, CLOSED) for said in item.values.get(name, ())
    )
    if days:
        source.values.setdefault(OPENED, [min(days[:1] + source.values.get(CLOSED, []))])
        source.values.setdefault(CLOSED, [max(days[-1:] + source.values[OPENED])])


def as_name(title: str) -> str:
    """A title as the name of a file or a folder."""
    return re.sub(r"[/\\]", "-", one_line(title)).encode()[:_NAME_BYTES].decode(errors="ignore").strip(" .") or "_"

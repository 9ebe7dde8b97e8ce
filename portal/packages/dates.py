"""Dates as people write them and as XML Schema spells them. A day is never moved by a time zone."""

import calendar
import re
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import fold

_ZONE = r"Z|[+-](?:0\d|1[0-3]):[0-5]\d|[+-]14:00"
_SCHEMA = re.compile(rf"(\d{{4}}-\d\d-\d\d)(?:T(\d\d:\d\d:\d\d(?:\.\d+)?))?({_ZONE})?", re.ASCII)
_CLOCK = re.compile(
    r"(?:t|,? )(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?(?:([ap])\.? ?m\.?|h)? ?(z|utc|[+-]\d\d(?::?\d\d)?)?$", re.ASCII
)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.] ?(\d\d?) ?[-/.] ?(\d\d?)\.?|(\d{4})(\d\d)(\d\d)", re.ASCII)
_YEAR_LAST = re.compile(r"(\d\d?) ?[-/.] ?(\d\d?) ?[-/.] ?(\d{4}|\d\d)", re.ASCII)
_DASHES = str.maketrans("‐‑‒–—−", "------")
_LONGEST = 60
_FILLERS = {"de", "d", "del", "of", "st", "nd", "rd", "th", "er"}
_MONTHS = (
    "january gener enero januar janvier",
    "february febrer febrero februar fevrier",
    "march marc marzo marz mars",
    "april abril avril",
    "may maig mayo mai",
    "june juny junio juni juin",
    "july juliol julio juli juillet",
    "august agost agosto aout",
    "september setembre septiembre septembre",
    "october octubre oktober octobre",
    "november novembre noviembre",
    "december desembre diciembre dezember decembre",
)


def parse_instant(text: str, zone: tzinfo) -> datetime:
    """An XML Schema date or dateTime as an instant. One that names no zone is in `zone`."""
    if match := _SCHEMA.fullmatch(text.strip()):
        day, clock, offset = match[1], match[2] or "00:00:00", match[3] or ""
        try:
            if re.fullmatch(r"24:00:00(\.0+)?", clock):
                moment = datetime.fromisoformat(f"{day}T00:00:00{offset}") + timedelta(days=1)
            else:
                moment = datetime.fromisoformat(f"{day}T{clock}{offset}")
        except (ValueError, OverflowError):
            pass
        else:
            return moment if moment.tzinfo else moment.replace(tzinfo=zone)
    raise _not_a_date(text)


def is_schema_date(text: str, *, with_time: bool) -> bool:
    try:
        parse_instant(text, UTC)
    except InputError:
        return False
    return ("T" in text) == with_time


def read_date(text: str, *, day_first: bool = True) -> str:
    """A written date in XML Schema's spelling, with its time and zone where it has them."""
    if _SCHEMA.fullmatch(text):
        parse_instant(text, UTC)
        return text
    if len(text) > _LONGEST:
        raise _not_a_date(text)
    written, clock = _split(text)
    if (short := _YEAR_LAST.fullmatch(written)) and len(short[3]) == 2:
        raise InputError(
            "date-short-year", Message("“%(value)s” does not say the century. Write the year in full.", value=text)
        )
    try:
        spelled = _day(written, day_first).isoformat() + (_time(clock) if clock else "")
        parse_instant(spelled, UTC)
    except (ValueError, OverflowError, InputError):
        raise _not_a_date(text) from None
    return spelled


def read_period(text: str) -> tuple[date, date] | None:
    """The first and the last day of a year or a month that is written without a day. None for any other text."""
    written = fold(text[:_LONGEST]).translate(_DASHES)
    parts = [part for part in re.split(r"[-/.,' ]+", written) if part and part not in _FILLERS]
    years = [part for part in parts if re.fullmatch(r"1\d{3}|2[01]\d\d", part, re.ASCII)]
    if len(years) != 1 or len(parts) > 2 or written.startswith("-"):
        return None
    parts.remove(years[0])
    year = int(years[0])
    if not parts:
        return date(year, 1, 1), date(year, 12, 31)
    try:
        month = int(parts[0]) if re.fullmatch("[0-9]{1,2}", parts[0]) else _month(parts[0] if parts[0][2:] else "")
        return date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1])
    except ValueError:
        return None


def is_year_last(text: str) -> bool:
    """Whether this is a date in figures whose order of day and month is a matter of custom."""
    return len(text) <= _LONGEST and bool(_YEAR_LAST.fullmatch(_split(text)[0]))


def proves_day_first(text: str) -> bool | None:
    """True for 17/05/2008 and False for 05/17/2008. None where the text could be either, or is no such date."""
    match = _YEAR_LAST.fullmatch(_split(text)[0]) if len(text) <= _LONGEST else None
    if not match:
        return None
    first, second = int(match[1]), int(match[2])
    return first > second if 1 <= min(first, second) <= 12 < max(first, second) <= 31 else None


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    folded = fold(text).translate(_DASHES)
    clock = _CLOCK.search(folded)
    return (folded[: clock.start()] if clock else folded), clock


def _day(written: str, day_first: bool) -> date:
    if match := _YEAR_FIRST.fullmatch(written):
        return date(*(int(part) for part in match.groups() if part))
    if match := _YEAR_LAST.fullmatch(written):
        first, second, year = map(int, match.groups())
        return date(year, second, first) if day_first else date(year, first, second)
    parts = [part for part in re.findall(r"[0-9]+|[^\W\d]+", written) if part not in _FILLERS]
    (word,) = (part for part in parts if part.isalpha())
    day, full_year = sorted((part for part in parts if part.isdigit()), key=len)
    if len(full_year) != 4:
        raise ValueError(written)
    return date(int(full_year), _month(word), int(day))


def _month(word: str) -> int:
    (month,) = (n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split()))
    return month


def _time(clock: re.Match[str]) -> str:
    hour, minute, second, fraction, half, zone = clock.groups("")
    hours = int(hour) % 12 + (12 if half == "p" else 0) if half and int(hour) <= 12 else int(hour)
    if zone in ("z", "utc"):
        zone = "Z"
    elif zone:
        zone = f"{zone[:3]}:{zone[3:].lstrip(':') or '00'}"
    return f"T{time(hours, int(minute), int(second or 0))}{fraction.replace(',', '.')}{zone}"


def _not_a_date(text: str) -> InputError:
    return InputError(
        "date-invalid",
        Message("“%(value)s” is not a date. Write it as 17/05/2008 or 2008-05-17.", value=text[:_LONGEST]),
    )

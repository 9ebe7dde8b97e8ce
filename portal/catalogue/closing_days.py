"""The day that a record's closure period counts from."""

from collections.abc import Mapping
from datetime import date

from django.utils import timezone

from portal.core.display import local_moment
from portal.packages.dates import read_period
from portal.packages.vocabulary import Meaning

_EARLIEST = date(1000, 1, 1)
"""Other systems write 0001-01-01 for a date that they lack."""
_PLACEHOLDERS = {date(1899, 12, 30), *(date(year, 1, 1) for year in (1753, 1900, 1904, 1970, 1980))}
"""Day zero of databases, spreadsheets, Unix and ZIP. A draft's dates are guessed from those of its files."""


def closing_day(description: Mapping[str, str]) -> date | None:
    """None for a date that is missing or in doubt. A bare year or month counts from its end."""
    opened, closed = (_days(description.get(meaning, "")) for meaning in (Meaning.OPENING_DATE, Meaning.CLOSING_DATE))
    if not closed or closed[1] < _EARLIEST or (opened and closed[1] < opened[0]):
        return None
    if closed[1] in _PLACEHOLDERS and not (opened and opened[0] >= _EARLIEST and opened[0] not in _PLACEHOLDERS):
        return None
    return closed[1]


def _days(text: str) -> tuple[date, date] | None:
    if moment := local_moment(text, timezone.get_default_timezone()):
        return moment.date(), moment.date()
    # "1950-" is a file that is still open.
    return read_period(text) if text.rstrip()[-1:].isalnum() else None

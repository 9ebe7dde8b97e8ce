"""DIMAG's period is free text. A deposit's dates follow it, so there it must name days or years."""

import re

from portal.connectors.errors import Refused
from portal.packages.dates import read_date
from portal.packages.errors import InputError
from portal.packages.messages import Message

_YEAR = re.compile(r"[12][0-9]{3}")
_DAY = re.compile(r"[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/.][0-9]{1,2}[-/.][0-9]{4}")
_END = rf"{_DAY.pattern}|{_YEAR.pattern}"
_SPAN = re.compile(rf"({_END})(?: ?[-–—/] ?({_END}))?")


def days_of(period: str) -> tuple[str, str] | None:
    """Its first and last day, or None for words such as “um 1900”. Refuses days that cannot be."""
    try:
        days = {written: read_date(written) for written in _DAY.findall(period)}
    except InputError as error:
        raise Refused(error.code, error.message) from error
    if not (span := _SPAN.fullmatch(period)):
        return None
    start, end = span[1], span[2] or span[1]
    first, last = days.get(start, f"{start}-01-01"), days.get(end, f"{end}-12-31")
    if last < first:
        raise Refused("period-reversed", Message("The period ends before it begins."))
    return first, last


def dates_for(period: str, noted: dict[str, str]) -> dict[str, str]:
    """The lines of a deposit's note that this period changes. A day that stays keeps its time."""
    if (days := days_of(period)) is None:
        if "openingDate" not in noted and "closingDate" not in noted:
            return {}
        message = Message(
            "This record's dates follow its period. Write it as 1999–2000, 1999-05-17 or 1999-05-17 – 2000-01-31."
        )
        raise Refused("period-undated", message)
    dates = {"openingDate": days[0], "closingDate": days[1]}
    if days[0] == days[1] and "closingDate" not in noted:
        del dates["closingDate"]
    return {name: f"{day}T00:00:00" for name, day in dates.items() if noted.get(name, "")[:10] != day}

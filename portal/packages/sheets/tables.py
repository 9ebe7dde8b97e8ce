"""A table that was found in a sheet, and its cells as values of fields."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from portal.packages.dates import is_year_last, proves_day_first, read_date, read_period
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets.grid import serial_date
from portal.packages.values import normalise
from portal.packages.vocabulary import Field, FieldType, Meaning

# A date pasted into a text column becomes its count of days. Five digits cannot be a year.
_SERIAL = re.compile(r"[1-6][0-9]{4}(\.[0-9]+)?")
_FORMULA_ERROR = re.compile(r"#(N/A|N/D|REF!|VALUE!|VALOR!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#{3,})|Err:\d{3}")
_ROUNDED = re.compile(r"-?[0-9]([.,][0-9]+)?[Ee]\+[0-9]{2,3}")
_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
# Without one, 3/15/22 may as well be a shelf mark.
_FULL_YEAR = re.compile(r"\b(1[0-9]|2[01])[0-9]{2}(?![0-9])")
_YEARS = range(1000, 2101)


@dataclass(frozen=True)
class Row:
    number: int
    """As the spreadsheet program shows it."""
    cells: list[str]
    """One under each head, as text. A date cell is in XML Schema's spelling."""
    problem: Message | None = None
    """Why none of its cells can be relied on."""
    shown: dict[int, str] = field(default_factory=dict, compare=False)
    """What its date cells and formatted cells show, by column."""
    tab: str = ""
    """Only where several tabs have a table."""

    def text(self, column: int) -> str:
        return self.shown.get(column, self.cells[column])

    @property
    def label(self) -> Message | int:
        """What follows the word “Row”."""
        return row_label(self.number, self.tab)


def row_label(number: int, tab: str) -> Message | int:
    return Message("%(row)s of the tab “%(tab)s”", row=number, tab=tab) if tab else number


@dataclass(frozen=True)
class Aside:
    """Filled rows that are no part of a table: above the heads, or on a tab that has none or is hidden."""

    tab: str
    rows: dict[int, dict[int, str]]
    """By row from 1, and then by column from 0."""
    is_hidden: bool = False


class Reading(NamedTuple):
    text: str
    note: Message | None = None
    """What was supplied or assumed."""


class DateOrder:
    """Day first, unless a date anywhere in the workbook's tables proves otherwise."""

    def __init__(self) -> None:
        self.tables: list[Sheet] = []

    @cached_property
    def _proofs(self) -> dict[bool | None, Row]:
        cells = (
            (cell, row)
            for table in reversed(self.tables)
            for row in reversed(table.rows)
            for column, cell in enumerate(row.cells)
            if cell[:1].isdigit() and column not in table.text_columns
        )
        return {
            proves_day_first(line): row for cell, row in cells for line in cell.splitlines() if _FULL_YEAR.search(line)
        }

    @cached_property
    def _has_late_day(self) -> bool:
        """Whether some date cell is past the 12th, which the wrong order would have left as text."""
        cells = (row.cells[column] for table in self.tables for row in table.rows for column in row.shown)
        return any(_DAY.match(cell) and int(cell[8:10]) > 12 for cell in cells)

    def may_have_swapped(self, day: str, shown: str) -> bool:
        """A CSV file opened under the other order keeps 5/17/2024 as text, and makes 3/4/2024 the wrong date."""
        orders = self._proofs.keys() - {None}
        if len(orders) != 1 or self._has_late_day or day[5:7] == day[8:10]:
            return False
        in_order = (day[8:10], day[5:7]) if True in orders else (day[5:7], day[8:10])
        return [int(part) for part in re.findall(r"[0-9]+", shown)[:2]] != list(map(int, in_order))

    def is_day_first(self) -> bool:
        if True in self._proofs and False in self._proofs:
            message = Message(
                "The sheet has the day first in row %(day)s and the month first in row %(month)s. Use one order.",
                day=self._proofs[True].label,
                month=self._proofs[False].label,
            )
            raise InputError("sheet-mixed-dates", message)
        return False not in self._proofs


@dataclass
class Sheet:
    heads: list[str]
    """A known head comes in the caller's spelling, and a column without one as an empty string."""
    rows: list[Row]
    from_1904: bool = False
    order: DateOrder = field(default_factory=DateOrder, repr=False, compare=False)
    asides: list[Aside] = field(default_factory=list, compare=False)
    others: list["Sheet"] = field(default_factory=list, compare=False)
    """The tables of the other tabs."""
    text_columns: set[int] = field(default_factory=set, compare=False)
    """Those that the caller knows to hold no dates, so that a code like one proves no order."""

    def __post_init__(self) -> None:
        self.order.tables.append(self)

    def value(self, row: Row, column: int, field: Field) -> str:
        """A cell as `normalise` gives it."""
        return normalise(field, self.read(row, column, field).text)

    def read(self, row: Row, column: int, field: Field, line: str = "") -> Reading:
        """A cell, or one `line` of it, with all undone that a spreadsheet did to it."""
        text = line or row.cells[column]
        if row.problem:
            raise InputError("sheet-row", row.problem)
        if _FORMULA_ERROR.fullmatch(text):
            message = Message("The cell shows the error %(error)s in place of a value.", error=text)
            raise InputError("sheet-formula", message)
        if field.type in (FieldType.DATE, FieldType.DATETIME):
            return self._date(text, "" if line else row.shown.get(column, ""), field.meaning == Meaning.CLOSING_DATE)
        if field.type != FieldType.TEXT:
            return Reading(text)
        if _ROUNDED.fullmatch(text := line or row.text(column)):
            message = Message(
                "The spreadsheet has rounded this code to %(value)s. Format the cell as text, and type it again.",
                value=text,
            )
            raise InputError("sheet-rounded", message)
        return Reading(text)

    def _date(self, text: str, shown: str, is_end: bool) -> Reading:
        is_date_cell = bool(shown and _DAY.fullmatch(text))
        if is_date_cell and (year := self._year_behind(text)):
            message = Message(
                "The cell holds %(day)s, which is what a date cell makes of the year %(year)s. "
                "Format the cell as text, and type the year or the date again.",
                day=text,
                year=year,
            )
            raise InputError("sheet-year-as-date", message)
        if period := read_period(_as_typed(text, shown) if is_date_cell else text):
            day = period[is_end].isoformat()
            return Reading(
                day, Message("“%(value)s” has no day, and was read as %(day)s.", value=shown or text, day=day)
            )
        if is_date_cell and self.order.may_have_swapped(text, shown):
            message = Message(
                "Check %(day)s: other dates stayed as text, so the spreadsheet may have swapped its day and month.",
                day=text,
            )
            return Reading(text, message)
        if _SERIAL.fullmatch(text):
            return Reading(serial_date(float(text), from_1904=self.from_1904))
        if not is_year_last(text):
            return Reading(text)
        day = read_date(text, day_first=self.order.is_day_first())
        if year := self._year_behind(day):  # Saved as CSV, a date cell leaves no trace.
            return Reading(
                day, Message("Check %(day)s: a date cell makes that of the year %(year)s.", day=day, year=year)
            )
        return Reading(day)

    def _year_behind(self, day: str) -> int | None:
        """A year that is typed in a date cell is taken for a count of days."""
        with suppress(ValueError):
            count = (
                date.fromisoformat(day) - date.fromisoformat(serial_date(_YEARS[0], from_1904=self.from_1904))
            ).days
            return _YEARS[count] if 0 <= count < len(_YEARS) else None
        return None


def _as_typed(day: str, shown: str) -> str:
    """`05/1936` in a date cell becomes the first of May, under a format that shows no day."""
    numbers, has_name = re.findall(r"[0-9]+", shown), bool(re.search(r"[^\W\d]{3}", shown))
    parts = len(numbers) + has_name
    if parts > 2 or not {day[:4], day[2:4]} & set(numbers) or not day.endswith("-01" * (3 - parts)):
        return day
    return day[:7] if parts == 2 else day[:4]

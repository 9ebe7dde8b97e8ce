"""Finds the table in a sheet, and reads its cells as values of fields."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from io import BytesIO

from portal.packages.containers.zip_reading import open_entry, open_zip
from portal.packages.dates import is_year_last, proves_day_first, read_date
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets.delimited import read_delimited
from portal.packages.sheets.grid import (
    MAX_CELLS,
    MAX_SHEET_BYTES,
    MAX_UNPACKED_BYTES,
    Grid,
    column_letter,
    serial_date,
    too_full,
    too_large,
)
from portal.packages.sheets.ods import read_ods
from portal.packages.sheets.xlsx import read_xlsx
from portal.packages.text import fold
from portal.packages.values import normalise
from portal.packages.vocabulary import Field, FieldType
from portal.packages.xml import Element, parse

MAX_ROWS_ABOVE_HEADS = 50
MAX_SHEETS = 100

_MAX_PARTS = 2000
_LONGEST_HEAD = 200
# Element names leave these out: “Nom del productor” is `nom_productor`.
_CONNECTING_WORDS = re.compile(r"\b(?:[dl]'|(?:de|del|dels|du|des|el|la|le|i|y|of|the)\b)")
# A date pasted into a text column becomes its count of days. Five digits cannot be a year.
_SERIAL = re.compile(r"[1-6][0-9]{4}(\.[0-9]+)?")
_FORMULA_ERROR = re.compile(r"#(N/A|N/D|REF!|VALUE!|VALOR!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#{3,})|Err:\d{3}")
# In CSV, a separator inside an unquoted text moves every later cell along.
_SHIFTED = Message("The row has more cells than there are heads. Put quotation marks around text with separators.")
_DAMAGE = (KeyError, IndexError, ValueError, AttributeError, TypeError, OverflowError, StopIteration, RuntimeError)


@dataclass(frozen=True)
class Row:
    number: int
    """As the spreadsheet program shows it."""
    cells: list[str]
    """One under each head, as text. A date cell is in XML Schema's spelling."""
    problem: Message | None = None
    """Why none of its cells can be relied on."""


@dataclass(frozen=True)
class Aside:
    """Filled rows that are no part of the table: those of another tab, or those above the heads."""

    tab: str
    rows: dict[int, dict[int, str]]
    """By row from 1, and then by column from 0."""


@dataclass
class Sheet:
    heads: list[str]
    """A known head comes in the caller's spelling, and a column without one as an empty string."""
    rows: list[Row]
    from_1904: bool = False
    _proofs: dict[int, dict[bool | None, int]] = field(default_factory=dict, repr=False, compare=False)
    asides: list[Aside] = field(default_factory=list, compare=False)

    def value(self, row: Row, column: int, field: Field) -> str:
        """A cell as `normalise` gives it. Dates are day first, unless their column proves otherwise."""
        text = row.cells[column]
        if row.problem:
            raise InputError("sheet-row", row.problem)
        if _FORMULA_ERROR.fullmatch(text):
            message = Message("The cell shows the error %(error)s in place of a value.", error=text)
            raise InputError("sheet-formula", message)
        if field.type in (FieldType.DATE, FieldType.DATETIME):
            if is_year_last(text):
                text = read_date(text, day_first=self._is_day_first(column))
            elif _SERIAL.fullmatch(text):
                text = serial_date(float(text), from_1904=self.from_1904)
        return normalise(field, text)

    def _is_day_first(self, column: int) -> bool:
        if column not in self._proofs:
            self._proofs[column] = {proves_day_first(row.cells[column]): row.number for row in reversed(self.rows)}
        proofs = self._proofs[column]
        if True in proofs and False in proofs:
            message = Message(
                "This column has the day first in row %(day)s and the month first in row %(month)s. Use one order.",
                day=proofs[True],
                month=proofs[False],
            )
            raise InputError("sheet-mixed-dates", message)
        return False not in proofs


class _Heads:
    def __init__(self, known: Iterable[str]) -> None:
        self.known = [str(head) for head in known]
        self._by_key = {self._key(head): head for head in reversed(self.known)}

    def match(self, text: str) -> str | None:
        if len(text) > _LONGEST_HEAD:
            return None
        if text in self.known:
            return text
        return self._by_key.get(self._key(text)) or self._by_key.get(self._key(_CONNECTING_WORDS.sub("", fold(text))))

    def count(self, cells: Iterable[str]) -> int:
        """With no known heads, any text will do for one."""
        return sum(1 for cell in cells if cell and (not self.known or self.match(cell)))

    @staticmethod
    def _key(text: str) -> str:
        return re.sub(r"[\s_-]+", "", fold(text)).strip("*:\ufeff\u200b")


def read_sheet(data: bytes, name: str, known_heads: Iterable[str]) -> Sheet:
    """The table under the row that has the most known heads. The content decides the format, not `name`."""
    if len(data) > MAX_SHEET_BYTES:
        raise too_large(MAX_SHEET_BYTES)
    heads = _Heads(known_heads)
    try:
        grids = list(_within_limits(_grids(data, name, heads)))
    except _DAMAGE as error:
        raise _unreadable(name, repr(error)) from error
    found = [
        (heads.count(grid.rows[number].values()), number, grid)
        for grid in grids
        for number in sorted(grid.rows)[: MAX_ROWS_ABOVE_HEADS + 1]
    ]
    if not found:
        raise InputError("sheet-empty", Message("“%(name)s” is empty.", name=name))
    count, number, grid = max(found, key=lambda candidate: candidate[0])
    if not count:
        examples = ", ".join(heads.known[:4])
        message = Message("No row of “%(name)s” has column heads such as %(heads)s.", name=name, heads=examples)
        raise InputError("sheet-no-heads", message)
    sheet = _table(grid, number, heads, delimited=not data.startswith(b"PK\x03\x04"))
    for tab in grids:
        if rows := {at: cells for at, cells in sorted(tab.rows.items()) if tab is not grid or at < number}:
            sheet.asides.append(Aside(tab.name, rows))
    return sheet


def _within_limits(grids: Iterable[Grid]) -> Iterator[Grid]:
    cells = 0
    for number, grid in enumerate(grids, 1):
        if number > MAX_SHEETS:
            message = Message("The sheet has more than the limit of %(limit)s tabs.", limit=MAX_SHEETS)
            raise InputError("sheet-too-many-tabs", message)
        if (cells := cells + sum(map(len, grid.rows.values()))) > MAX_CELLS:
            raise too_full()
        yield grid


def _grids(data: bytes, name: str, heads: _Heads) -> Iterator[Grid]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        message = Message("“%(name)s” is an old Excel file or has a password. Save it as plain XLSX.", name=name)
        raise InputError("sheet-old-excel", message)
    if not data.startswith(b"PK\x03\x04"):
        yield read_delimited(data, heads.count)
        return
    archive = open_zip(BytesIO(data), max_files=_MAX_PARTS, max_bytes=MAX_UNPACKED_BYTES)
    unread = {info.filename.replace("\\", "/").lower(): info for info in archive.infolist()}

    def part(path: str) -> Element:
        """Each once, so that the limit on unpacked bytes bounds the work."""
        with open_entry(archive, unread.pop(path.lower()), name) as stream:
            return parse(stream.read())

    yield from read_ods(part("content.xml")) if "content.xml" in unread else read_xlsx(part)


def _table(grid: Grid, head_row: int, heads: _Heads, *, delimited: bool) -> Sheet:
    written = grid.rows[head_row]
    body = {number: cells for number, cells in sorted(grid.rows.items()) if number > head_row and cells != written}
    width = max(max(cells) for cells in (written, *(() if delimited else body.values()))) + 1
    names = [heads.match(written.get(column, "")) or written.get(column, "") for column in range(width)]
    for column, head in enumerate(names):
        if head in heads.known and names.index(head) != column:
            first, second = map(column_letter, (names.index(head), column))
            message = Message("Columns %(a)s and %(b)s are both “%(head)s”. Remove one.", a=first, b=second, head=head)
            raise InputError("sheet-repeated-head", message)
    rows = [
        Row(number, [cells.get(column, "") for column in range(width)], _SHIFTED if max(cells) >= width else None)
        for number, cells in body.items()
    ]
    return Sheet(names, rows, grid.from_1904)


def _unreadable(name: str, detail: str) -> InputError:
    message = Message("“%(name)s” cannot be read as an XLSX, ODS or CSV sheet.", name=name)
    return InputError("sheet-unreadable", message, detail)

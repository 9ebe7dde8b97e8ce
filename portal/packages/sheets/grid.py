"""The filled cells of one sheet, held sparsely and within limits."""

import re

from xlsxwriter.utility import xl_col_to_name

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets.number_formats import is_date, moment_of, plain, shown_number, shown_text
from portal.packages.text import clean

MAX_SHEET_BYTES = 10 * 1024**2
MAX_UNPACKED_BYTES = 32 * 1024**2
MAX_ROWS = 20_000
MAX_COLUMNS = 200
MAX_CELLS = 500_000

NO_RESULT = "#N/A"
"""Stands for a formula that was saved without its result."""


def column_letter(column: int) -> str:
    """A for column 0."""
    return str(xl_col_to_name(column))


def serial_date(serial: float, *, from_1904: bool) -> str:
    """The date that a spreadsheet's count of days stands for."""
    return moment_of(serial, from_1904=from_1904).isoformat().removesuffix("T00:00:00")


def _tidy(text: str) -> str:
    return clean(re.sub(r"\r\n?", "\n", text)).strip().strip("\ufeff\u200b").strip()


class Grid:
    def __init__(
        self, *, name: str = "", from_1904: bool = False, language: str = "en", is_hidden: bool = False
    ) -> None:
        self.name = clean(name)
        self.from_1904 = from_1904
        self.is_hidden = is_hidden
        self.rows: dict[int, dict[int, str]] = {}
        """By row from 1, and then by column from 0."""
        self.shown: dict[int, dict[int, str]] = {}
        """Likewise, what the date cells and formatted cells show."""
        self._language = language
        self._work = 0
        self._characters = 0

    def put(self, row: int, column: int, text: str, shown: str = "") -> None:
        # Shared strings and repeated cells let a small file stand for any amount of text.
        self._characters += max(len(text), len(shown))
        if self._characters > MAX_UNPACKED_BYTES:
            raise too_large(MAX_UNPACKED_BYTES)
        if not (text := _tidy(text)):
            return
        self._spend(1)
        self.rows.setdefault(row, {})[column] = text
        if shown and (shown := _tidy(shown)):
            self.shown.setdefault(row, {})[column] = shown

    def put_formatted(self, row: int, column: int, value: float | str, code: str) -> None:
        """A cell of any Excel format, with its number format."""
        if isinstance(value, str):
            shown = shown_text(value, code)
            return self.put(row, column, value, "" if shown == value else shown)
        shown = shown_number(value, code, from_1904=self.from_1904, language=self._language)
        if is_date(value, code):
            return self.put(row, column, serial_date(value, from_1904=self.from_1904), shown)
        # A quantity loses its separators and its rounding, but a percentage must not pass for a hundredth of itself.
        text = shown if code.endswith("%") or is_code(shown, plain(value)) else plain(value)
        return self.put(row, column, text, "" if shown == text else shown)

    def check_size(self) -> None:
        """Only a tab that is read as a table has a width and a length to keep to."""
        if wide := next((row for row, cells in self.rows.items() if max(cells) >= MAX_COLUMNS), None):
            message = Message("Row %(row)s goes past the limit of %(limit)s columns.", row=wide, limit=MAX_COLUMNS)
            raise InputError("sheet-too-wide", message)
        if len(self.rows) > MAX_ROWS:
            raise InputError(
                "sheet-too-long", Message("The sheet has more than the limit of %(limit)s rows.", limit=MAX_ROWS)
            )

    def merge_down(self, top: int, bottom: int, column: int) -> None:
        """A cell merged over several rows speaks for each of them."""
        if text := self.rows.get(top, {}).get(column):
            below = range(top + 1, min(bottom, top + MAX_ROWS) + 1)
            self._spend(len(below))
            for row in filter(self.rows.__contains__, below):
                if column not in self.rows[row]:
                    self.rows[row][column] = text
                    if shown := self.shown.get(top, {}).get(column):
                        self.shown.setdefault(row, {})[column] = shown

    def _spend(self, cells: int) -> None:
        self._work += cells
        if self._work > MAX_CELLS:
            raise too_full()


def is_code(shown: str, value: str) -> bool:
    """Whether a number is shown with all its digits and no separators, as under the format 0000"/"0000."""
    return bool(re.fullmatch(r"[\w/-]+", shown)) and re.sub(r"\D", "", shown).lstrip("0") == value.lstrip("0")


def too_full() -> InputError:
    return InputError(
        "sheet-too-full", Message("The sheet has more than the limit of %(limit)s cells.", limit=MAX_CELLS)
    )


def too_large(limit: int) -> InputError:
    return InputError(
        "sheet-too-large", Message("The sheet is over the limit of %(limit)s MB.", limit=limit // 1024**2)
    )

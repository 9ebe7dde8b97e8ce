"""The filled cells of one sheet, held sparsely and within limits."""

import re
from datetime import datetime, timedelta

from xlsxwriter.utility import xl_col_to_name

from portal.packages.errors import InputError
from portal.packages.messages import Message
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
    # Excel counts a 29 February 1900 that never was. Only LibreOffice writes earlier years.
    start = "1904-01-01" if from_1904 else "1899-12-31" if 0 < serial < 60 else "1899-12-30"
    moment = datetime.fromisoformat(start) + timedelta(seconds=round(serial * 86400))
    return moment.isoformat().removesuffix("T00:00:00")


class Grid:
    def __init__(self, *, name: str = "", from_1904: bool = False) -> None:
        self.name = clean(name)
        self.from_1904 = from_1904
        self.rows: dict[int, dict[int, str]] = {}
        """By row from 1, and then by column from 0."""
        self._work = 0
        self._characters = 0

    def put(self, row: int, column: int, text: str) -> None:
        # Shared strings and repeated cells let a small file stand for any amount of text.
        self._characters += len(text)
        if self._characters > MAX_UNPACKED_BYTES:
            raise too_large(MAX_UNPACKED_BYTES)
        if not (text := clean(re.sub(r"\r\n?", "\n", text)).strip().strip("\ufeff\u200b").strip()):
            return
        if not 0 <= column < MAX_COLUMNS:
            message = Message("Row %(row)s goes past the limit of %(limit)s columns.", row=row, limit=MAX_COLUMNS)
            raise InputError("sheet-too-wide", message)
        self._spend(1)
        self.rows.setdefault(row, {})[column] = text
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
                self.rows[row].setdefault(column, text)

    def _spend(self, cells: int) -> None:
        self._work += cells
        if self._work > MAX_CELLS:
            raise too_full()


def too_full() -> InputError:
    return InputError(
        "sheet-too-full", Message("The sheet has more than the limit of %(limit)s cells.", limit=MAX_CELLS)
    )


def too_large(limit: int) -> InputError:
    return InputError(
        "sheet-too-large", Message("The sheet is over the limit of %(limit)s MB.", limit=limit // 1024**2)
    )

"""Reads CSV, whatever its encoding and its separator."""

import csv
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import StringIO
from itertools import islice

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets.grid import Grid
from portal.packages.text import decode, is_partly_utf8

FORMULA_START = re.compile(r"'*\s*[=+\-@]")

_SEPARATORS = ",;\t|"
_SAMPLE_ROWS = 60
# Excel saves CSV in Windows', MS-DOS's or the old Macintosh's code page.
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")
_LETTERS = "àáâãäçèéêëìíîïñòóôõöùúûüœ"
_PLAUSIBLE = re.compile(
    rf"(?<![A-Z]{{2}})[{_LETTERS}ß](?![A-Z])|(?<![a-z])[{_LETTERS.upper()}]|(?<=[lL])·|[‘’“”«»–—…€ºª°¿¡§²´\xa0](?![^\W\d_])"
    r"|(?<![^\W\d_])[‘“«–—¿¡·]|[’´\xa0]"
)


def read_delimited(data: bytes, count_heads: Callable[[list[str]], int]) -> Grid:
    """The separator is the one under which some row has the most known heads."""
    text = _decoded(data).rstrip("\x00\x1a")
    if hint := re.match(r'"?sep=(.)"?[^\w\r\n]*(\r\n?|\n)', text):
        text, separator = text[hint.end() :], hint[1]
    else:
        separator = max(_SEPARATORS, key=lambda candidate: _fitness(text, candidate, count_heads))
    grid, number = Grid(), 0
    try:
        _refuse_open_quote(text, separator)
        for number, cells in enumerate(_rows(text, separator), 1):
            for column, cell in enumerate(cells):
                if cell:
                    grid.put(number, column, _unguarded(cell))
    except csv.Error as error:
        raise _unclosed(number + 1) from error
    return grid


def _decoded(data: bytes) -> str:
    try:
        return _printable(decode(data, "utf-8"))
    except UnicodeDecodeError as error:
        if is_partly_utf8(data):
            line = data.count(b"\n", 0, error.start) + 1
            message = Message("Line %(line)s is not in UTF-8 like the rest. Type its accents again.", line=line)
            raise InputError("sheet-encoding", message) from error
    readings = []
    for code_page in _CODE_PAGES:
        with suppress(UnicodeError):
            readings.append(decode(data, code_page))
    best = max(readings, key=lambda text: len(_PLAUSIBLE.findall(text)), default="")
    # Another alphabet shows as odd signs, or as whole words of accented letters.
    plausible = len(_PLAUSIBLE.findall(re.sub(r"[^\x00-\x7f]{4,}", "", best)))
    if not best or plausible < 0.7 * len(re.findall(r"[^\x00-\x7f]", best)):
        raise _unknown_encoding()
    return _printable(best)


def _printable(text: str) -> str:
    if text.rstrip("\0").count("\0") > len(text) // 50:
        raise _unknown_encoding()
    return text


def _unknown_encoding() -> InputError:
    message = Message("This is not a sheet in a known encoding. Save it as XLSX, or as CSV in UTF-8.")
    return InputError("sheet-encoding", message)


def _rows(text: str, separator: str, *, strict: bool = False) -> Iterator[list[str]]:
    if separator in '"\r\n ':
        raise csv.Error(separator)
    return csv.reader(StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)


def _fitness(text: str, separator: str, count_heads: Callable[[list[str]], int]) -> int:
    best = 0
    with suppress(csv.Error):
        for cells in islice(filter(any, _rows(text[:200_000], separator)), _SAMPLE_ROWS):
            best = max(best, count_heads(cells))
    return best


def _refuse_open_quote(text: str, separator: str) -> None:
    """A quote that is never closed would swallow the rows after it. A space after a closed one is harmless."""
    number = 1
    try:
        for _ in _rows(re.sub(r'" +', '"', text), separator, strict=True):
            number += 1
    except csv.Error as error:
        raise _unclosed(number) from error


def _unclosed(row: int) -> InputError:
    message = Message("Row %(row)s has a quotation mark that is out of place or never closed.", row=row)
    return InputError("sheet-quotes", message)


def _unguarded(cell: str) -> str:
    """Undo the two ways of telling a spreadsheet program that a cell is text."""
    if literal := re.fullmatch(r'="([^"]*)"', cell):
        return literal[1]
    return cell[1:] if cell.startswith("'") and FORMULA_START.match(cell) else cell

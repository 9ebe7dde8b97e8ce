"""Finds the tables in a sheet of any format."""

import re
from collections.abc import Iterable, Iterator

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import unique_name
from portal.packages.sheets.binary import OLE_MARK, read_binary
from portal.packages.sheets.delimited import read_delimited
from portal.packages.sheets.grid import MAX_CELLS, MAX_SHEET_BYTES, Grid, too_full, too_large
from portal.packages.sheets.ods import read_ods
from portal.packages.sheets.parts import Parts
from portal.packages.sheets.tables import Aside, DateOrder, Row, Sheet
from portal.packages.sheets.xlsx import read_xlsx
from portal.packages.text import fold

MAX_ROWS_ABOVE_HEADS = 50
MAX_SHEETS = 100

_ZIP_MARK = b"PK\x03\x04"
_MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_LONGEST_HEAD = 200
# Element names leave these out: “Nom del productor” is `nom_productor`.
_CONNECTING_WORDS = re.compile(r"\b(?:[dl]'|(?:de|del|dels|du|des|el|la|le|i|y|of|the)\b)")
# In CSV, a separator inside an unquoted text moves every later cell along.
_SHIFTED = Message("The row has more cells than there are heads. Put quotation marks around text with separators.")
_DAMAGE = (KeyError, IndexError, ValueError, AttributeError, TypeError, OverflowError, StopIteration, RuntimeError)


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


def has_sheets_name(name: str) -> bool:
    return name.lower().endswith((".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".csv", ".tsv"))


def read_sheet(data: bytes, name: str, known_heads: Iterable[str], language: str = "en") -> Sheet:
    """The table under the row that has the most known heads, with those of other tabs as its `others`.

    The content decides the format, not `name`. `language` names the months that a cell's format spells out.
    """
    if len(data) > MAX_SHEET_BYTES:
        raise too_large(MAX_SHEET_BYTES)
    heads = _Heads(known_heads)
    try:
        grids = list(_within_limits(_grids(data, name, heads, language)))
    except _DAMAGE as error:
        raise _unreadable(name, repr(error)) from error
    found = [(*_head_row(grid, heads), grid) for grid in grids if grid.rows and not grid.is_hidden]
    if not found:
        raise InputError("sheet-empty", Message("“%(name)s” is empty.", name=name))
    count, number, main = max(found, key=lambda candidate: candidate[0])
    main.check_size()
    if not count:
        examples = ", ".join(heads.known[:4])
        message = Message("No row of “%(name)s” has column heads such as %(heads)s.", name=name, heads=examples)
        raise InputError("sheet-no-heads", message)
    starts = {main: number} | {grid: at for _, at, grid in found if _is_table(grid, at, heads, main.rows[number])}
    order, delimited = DateOrder(), not data.startswith((_ZIP_MARK, OLE_MARK))
    sheet, *others = (
        _table(grid, at, heads, order, tab=grid.name if len(starts) > 1 else "", delimited=delimited)
        for grid, at in starts.items()
    )
    sheet.others = others
    for grid in grids:
        outside = (at for at in sorted(grid.rows) if grid not in starts or at < starts[grid])
        if rows := {at: grid.rows[at] | grid.shown.get(at, {}) for at in outside}:
            sheet.asides.append(Aside(grid.name, rows, grid.is_hidden))
    return sheet


def _head_row(grid: Grid, heads: _Heads) -> tuple[int, int]:
    """How many known heads it has, and its number."""
    counts = ((heads.count(grid.rows[at].values()), at) for at in sorted(grid.rows)[: MAX_ROWS_ABOVE_HEADS + 1])
    return max(counts, key=lambda candidate: candidate[0])


def _is_table(grid: Grid, at: int, heads: _Heads, main: dict[int, str]) -> bool:
    """One known word among others is too little: a tab of instructions has that."""
    cells = grid.rows[at].values()
    known = set(map(heads.match, cells)) - {None}
    is_list = len(cells) == 1 and at == min(grid.rows) and not known.isdisjoint(map(heads.match, main.values()))
    return (len(known) > 1 or is_list) and at < max(grid.rows)


def _within_limits(grids: Iterable[Grid]) -> Iterator[Grid]:
    cells, names = 0, set[str]()
    for number, grid in enumerate(grids, 1):
        if number > MAX_SHEETS:
            message = Message("The sheet has more than the limit of %(limit)s tabs.", limit=MAX_SHEETS)
            raise InputError("sheet-too-many-tabs", message)
        if (cells := cells + sum(map(len, grid.rows.values()))) > MAX_CELLS:
            raise too_full()
        grid.name = unique_name(grid.name, names)
        names.add(grid.name)
        yield grid


def _grids(data: bytes, name: str, heads: _Heads, language: str) -> Iterable[Grid]:
    if data.startswith(OLE_MARK):
        return read_binary(data, name, language)
    if _MARKUP.match(data):  # Many programs export these under the name of an Excel file.
        message = Message("“%(name)s” is a web page or XML. Open it in a spreadsheet, and save it as XLSX.", name=name)
        raise InputError("sheet-markup", message)
    if not data.startswith(_ZIP_MARK):
        return [read_delimited(data, heads.count)]
    parts = Parts(data, name)
    if "xl/workbook.bin" in parts:
        return read_binary(data, name, language)
    return read_ods(parts.xml("content.xml")) if "content.xml" in parts else read_xlsx(parts.xml, language)


def _table(grid: Grid, head_row: int, heads: _Heads, order: DateOrder, *, tab: str, delimited: bool) -> Sheet:
    grid.check_size()
    written = grid.rows[head_row]
    body = {number: cells for number, cells in sorted(grid.rows.items()) if number > head_row and cells != written}
    width = max(max(cells) for cells in (written, *(() if delimited else body.values()))) + 1
    names = [heads.match(written.get(column, "")) or written.get(column, "") for column in range(width)]
    rows = [
        Row(
            number,
            [cells.get(column, "") for column in range(width)],
            _SHIFTED if max(cells) >= width else None,
            grid.shown.get(number, {}),
            tab,
        )
        for number, cells in body.items()
    ]
    return Sheet(names, rows, grid.from_1904, order)


def _unreadable(name: str, detail: str) -> InputError:
    message = Message("“%(name)s” cannot be read as an XLSX, ODS or CSV sheet.", name=name)
    return InputError("sheet-unreadable", message, detail)

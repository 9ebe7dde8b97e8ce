"""Reads OpenDocument spreadsheets."""

from collections.abc import Iterator

from portal.packages.sheets.grid import MAX_COLUMNS, MAX_ROWS, Grid, is_code
from portal.packages.xml import Element

_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text", "style")
)
_MAX_SPACES = 100


def read_ods(content: Element) -> Iterator[Grid]:
    """The sheets, in order."""
    hidden = {
        style.get(f"{_STYLE}name")
        for style in content.iter(f"{_STYLE}style")
        if style.find(f"{_STYLE}table-properties[@{_TABLE}display='false']") is not None
    }
    for table in content.iterfind(f"{_OFFICE}body/{_OFFICE}spreadsheet/{_TABLE}table"):
        yield _grid(table, is_hidden=table.get(f"{_TABLE}style-name", "") in hidden)


def _grid(table: Element, *, is_hidden: bool) -> Grid:
    grid, number, merges = Grid(name=table.get(f"{_TABLE}name", ""), is_hidden=is_hidden), 1, []
    for row in table.iter(f"{_TABLE}table-row"):
        rows, column = _count(row, "number-rows-repeated"), 0
        for cell in row.iterchildren(f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell"):
            columns = _count(cell, "number-columns-repeated")
            # Empty cells are repeated to the edge of the sheet, a thousand million of them.
            if cell.tag == f"{_TABLE}table-cell" and (text := _value(cell, shown := _shown(cell))).strip():
                shown = shown if shown != text or cell.get(f"{_OFFICE}date-value") else ""
                for down in range(min(rows, MAX_ROWS + 1)):
                    for across in range(min(columns, MAX_COLUMNS + 1)):
                        grid.put(number + down, column + across, text, shown)
                merges.append((number, number + _count(cell, "number-rows-spanned") - 1, column))
            column += columns
        number += rows
    for merge in merges:
        grid.merge_down(*merge)
    return grid


def _count(element: Element, attribute: str) -> int:
    return max(int(element.get(_TABLE + attribute, "1")), 1)


def _shown(cell: Element) -> str:
    return "\n".join(map(_text, cell.iterchildren(f"{_TEXT}p")))


def _value(cell: Element, shown: str) -> str:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind == "date":
        return cell.attrib[f"{_OFFICE}date-value"].removesuffix("T00:00:00")
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"]
    # A code keeps the zeros that it is shown with. A quantity loses its local separators and its rounding.
    if kind in ("float", "currency") and not is_code(shown, cell.get(f"{_OFFICE}value", "")):
        return cell.get(f"{_OFFICE}value", shown)
    return shown or cell.get(f"{_OFFICE}string-value", "")


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", "1")), _MAX_SPACES)
    if element.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
        return "\t" if element.tag == f"{_TEXT}tab" else "\n"
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)

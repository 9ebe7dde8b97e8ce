"""Turns the XLS or XLSB workbook on standard input into JSON. Any failure ends it with another status than 0."""

import json
import sys
from collections.abc import Iterator
from io import BytesIO
from typing import Any

import olefile
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from portal.packages.children import confine
from portal.packages.errors import InputError
from portal.packages.sheets.binary import OLE_MARK
from portal.packages.sheets.binary_records import Tab, XlsbBook, XlsBook
from portal.packages.sheets.grid import MAX_CELLS, MAX_UNPACKED_BYTES, too_full, too_large
from portal.packages.sheets.parts import Parts

MAX_MEMORY_BYTES = 1024**3


def _book(data: bytes) -> XlsBook | XlsbBook:
    if not data.startswith(OLE_MARK):
        return XlsbBook(Parts(data, "").read)
    with olefile.OleFileIO(BytesIO(data)) as storage:
        return XlsBook(storage.openstream("Workbook" if storage.exists("Workbook") else "Book").read())


def _cells(sheet: CalamineSheet, tab: Tab) -> Iterator[tuple[int, int, str, float | str]]:
    top, left = sheet.start or (0, 0)
    for row, values in enumerate(sheet.to_python(), top):
        for column, value in enumerate(values, left):
            if value != "" and (known := tab.cells.get((row, column), ("", None)))[1] is None:
                tab.put(row, column, known[0], str(value).lower() if isinstance(value, bool) else str(value))
    return ((*place, code, value) for place, (code, value) in sorted(tab.cells.items()) if value is not None)


def _workbook(data: bytes) -> dict[str, Any]:
    book, workbook = _book(data), CalamineWorkbook.from_filelike(BytesIO(data))
    tabs, count, characters = [], 0, 0
    for index, sheet in enumerate(workbook.sheets_metadata):
        if sheet.typ == SheetTypeEnum.WorkSheet:
            tab = book.tab(index, sheet.name)
            cells = list(_cells(workbook.get_sheet_by_index(index), tab))
            if (count := count + len(cells) + len(tab.merges)) > MAX_CELLS:
                raise too_full()
            if (characters := characters + sum(len(str(cell[3])) for cell in cells)) > MAX_UNPACKED_BYTES:
                raise too_large(MAX_UNPACKED_BYTES)
            is_hidden = sheet.visible != SheetVisibleEnum.Visible
            tabs.append({"name": sheet.name, "hidden": is_hidden, "cells": cells, "merges": tab.merges})
    return {"from_1904": book.from_1904, "tabs": tabs}


def main() -> None:
    confine(MAX_MEMORY_BYTES)
    try:
        answer = _workbook(sys.stdin.buffer.read())
    except InputError as error:
        answer = {"code": error.code, "refusal": error.message.to_json()}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    main()

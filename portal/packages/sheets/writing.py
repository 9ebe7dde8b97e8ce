"""Writes sheets row by row. No text ever becomes a formula, a link or a number."""

import codecs
import csv
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import IO, Any

import xlsxwriter
from xlsxwriter.utility import quote_sheetname

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets.delimited import FORMULA_START
from portal.packages.sheets.grid import MAX_ROWS, column_letter
from portal.packages.text import clean

LISTS_TAB = "_lists"

XLSX_MIME = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LAST_EXCEL_ROW = 1_048_575
_NARROWEST, _WIDEST = 12, 60
_LONGEST_PROMPT = 255


@dataclass(frozen=True)
class Guide:
    """What the columns are for. It gets a tab of its own, and a column's text also shows beside the cell in use."""

    title: str
    introduction: Sequence[str]
    columns: Sequence[str]


def write_csv(out: IO[bytes], heads: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """UTF-8 with the mark that Excel needs. Text that starts like a formula gets an apostrophe before it."""
    writer = csv.writer(codecs.getwriter("utf-8-sig")(out))
    writer.writerow(map(_csv_cell, heads))
    writer.writerows(map(_csv_cell, row) for row in rows)


def write_xlsx(
    out: IO[bytes],
    heads: Sequence[object],
    rows: Iterable[Sequence[object]],
    *,
    title: str = "",
    choices: Mapping[int, Sequence[str]] | None = None,
    guide: Guide | None = None,
    hidden: Container[int] = (),
) -> None:
    """Dates and numbers keep their types, and a time is written as its own clock shows it.

    Empty cells are formatted as text, so what is typed there keeps its zeros. `choices` gives columns a drop-down list.
    """
    with xlsxwriter.Workbook(out, {"constant_memory": True}) as workbook:
        sheet = workbook.add_worksheet(_tab_name(workbook, title))
        codes = {str: "@", date: "yyyy-mm-dd", datetime: "yyyy-mm-dd hh:mm:ss", float: "General"}
        styles = {kind: workbook.add_format({"num_format": code}) for kind, code in codes.items()}
        head_style = workbook.add_format({"bold": True, "bg_color": "#E8EEF0", "bottom": 1, "num_format": "@"})
        widths = [len(str(head)) + 2 for head in heads]
        for column, head in enumerate(heads):
            _write_text(sheet, 0, column, str(head), head_style)
        for number, row in enumerate(rows, 1):
            if number > _LAST_EXCEL_ROW:
                message = Message("XLSX holds %(limit)s rows at most. Use CSV.", limit=_LAST_EXCEL_ROW)
                raise InputError("sheet-too-long", message)
            for column, value in enumerate(row):
                _write_cell(sheet, number, column, value, styles)
            widths[: len(row)] = (max(width, len(str(value or ""))) for width, value in zip(widths, row, strict=False))
        for column, width in enumerate(widths):
            sheet.set_column(
                column, column, min(max(width + 2, _NARROWEST), _WIDEST), styles[str], {"hidden": column in hidden}
            )
        sheet.freeze_panes(1, 1 if guide else 0)
        if guide:
            _add_guide(workbook, heads, guide)
        rules = _add_choices(workbook, {column: terms for column, terms in (choices or {}).items() if terms})
        for column, text in enumerate(guide.columns if guide else ()):
            rules.setdefault(column, {"validate": "any"})["input_message"] = clean(text)[:_LONGEST_PROMPT]
        for column, rule in rules.items():
            sheet.data_validation(1, column, MAX_ROWS, column, rule)


def _tab_name(workbook: Any, wanted: str) -> str:
    name = re.sub(r"[\[\]:*?/\\']", " ", clean(wanted))[:31].strip() or "Sheet1"
    taken = {tab.name.lower() for tab in workbook.worksheets()}
    return f"{name[:27]} (2)" if name.lower() in taken else name


def _csv_cell(value: object) -> object:
    if value is None or isinstance(value, int | float | Decimal):
        return str(value).lower() if isinstance(value, bool) else value
    text = value.isoformat() if isinstance(value, date) else clean(str(value))
    return f"'{text}" if FORMULA_START.match(text) else text


def _write_cell(sheet: Any, row: int, column: int, value: object, styles: dict[type, Any]) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, styles[float])
    elif isinstance(value, int | float | Decimal) and abs(float(value)) < 10**15:
        sheet.write_number(row, column, value, styles[float])
    elif isinstance(value, date) and value.year <= 1900:  # Excel has no such dates.
        _write_text(sheet, row, column, value.isoformat(), styles[str])
    elif isinstance(value, datetime):
        sheet.write_datetime(row, column, value.replace(tzinfo=None), styles[datetime])
    elif isinstance(value, date):
        sheet.write_datetime(row, column, value, styles[date])
    elif value is not None and value != "":
        _write_text(sheet, row, column, str(value), styles[str])


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
    text = clean(text)
    # XlsxWriter takes text that looks like its own rich-text markup for that, and leaves it unescaped.
    sheet.write_string(row, column, f"{text} " if text.startswith("<r>") else text, style)


def _add_guide(workbook: Any, heads: Sequence[object], guide: Guide) -> None:
    tab = workbook.add_worksheet(_tab_name(workbook, guide.title))
    head = workbook.add_format({"bold": True, "valign": "top"})
    text = workbook.add_format({"text_wrap": True, "valign": "top"})
    tab.set_column(0, 0, 30)
    tab.set_column(1, 1, 110)
    for row, line in enumerate(guide.introduction):
        _write_text(tab, row, 1, line, text)
    for row, (name, line) in enumerate(zip(heads, guide.columns, strict=True), len(guide.introduction) + 1):
        _write_text(tab, row, 0, str(name), head)
        _write_text(tab, row, 1, line, text)


def _add_choices(workbook: Any, choices: dict[int, Sequence[str]]) -> dict[int, dict[str, Any]]:
    """Lists them on a hidden tab, and returns each column's rule."""
    if not choices:
        return {}
    lists = workbook.add_worksheet(_tab_name(workbook, LISTS_TAB))
    lists.hide()
    for row in range(max(map(len, choices.values()))):
        for column, terms in choices.items():
            if row < len(terms):
                _write_text(lists, row, column, terms[row])
    rules = {}
    for column, terms in choices.items():
        letter = column_letter(column)
        source = f"={quote_sheetname(lists.name)}!${letter}$1:${letter}${len(terms)}"
        rules[column] = {"validate": "list", "source": source, "show_error": False}
    return rules

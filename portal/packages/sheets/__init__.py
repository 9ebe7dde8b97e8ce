"""Spreadsheets: reading CSV, Excel and ODS however they were saved, and writing ones in which text stays text."""

from portal.packages.sheets.grid import MAX_COLUMNS, MAX_ROWS, MAX_SHEET_BYTES, column_letter
from portal.packages.sheets.reading import has_sheets_name, read_sheet
from portal.packages.sheets.tables import Aside, Reading, Row, Sheet, row_label
from portal.packages.sheets.writing import LISTS_TAB, XLSX_MIME, Guide, write_csv, write_xlsx

__all__ = [
    "LISTS_TAB",
    "MAX_COLUMNS",
    "MAX_ROWS",
    "MAX_SHEET_BYTES",
    "XLSX_MIME",
    "Aside",
    "Guide",
    "Reading",
    "Row",
    "Sheet",
    "column_letter",
    "has_sheets_name",
    "read_sheet",
    "row_label",
    "write_csv",
    "write_xlsx",
]

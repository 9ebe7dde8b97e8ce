"""Spreadsheets: reading CSV, XLSX and ODS however they were saved, and writing ones in which text stays text."""

from portal.packages.sheets.grid import MAX_COLUMNS, MAX_ROWS, MAX_SHEET_BYTES, column_letter
from portal.packages.sheets.reading import Aside, Row, Sheet, read_sheet
from portal.packages.sheets.writing import XLSX_MIME, Guide, write_csv, write_xlsx

__all__ = [
    "MAX_COLUMNS",
    "MAX_ROWS",
    "MAX_SHEET_BYTES",
    "XLSX_MIME",
    "Aside",
    "Guide",
    "Row",
    "Sheet",
    "column_letter",
    "read_sheet",
    "write_csv",
    "write_xlsx",
]

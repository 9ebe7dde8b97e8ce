"""Spreadsheets: reading CSV, XLSX and ODS however they were saved, and writing ones in which text stays text."""

from portal.packages.sheets.grid import MAX_COLUMNS, MAX_ROWS, MAX_SHEET_BYTES, column_letter
from portal.packages.sheets.reading import Row, Sheet, read_sheet
from portal.packages.sheets.writing import XLSX_MIME, write_csv, write_xlsx

__all__ = [
    "MAX_COLUMNS",
    "MAX_ROWS",
    "MAX_SHEET_BYTES",
    "XLSX_MIME",
    "Row",
    "Sheet",
    "column_letter",
    "read_sheet",
    "write_csv",
    "write_xlsx",
]

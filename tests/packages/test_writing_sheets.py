import csv
import zipfile
from datetime import date, datetime
from io import BytesIO
from zoneinfo import ZoneInfo

import pytest
from python_calamine import CalamineWorkbook

from portal.packages.sheets import read_sheet, write_csv, write_xlsx

TEXTS = [
    "=1+1",
    "+1",
    "-x",
    "@a",
    "'=1",
    "{=A1}",
    "<b>x</b>",
    "<r>&</r>",
    "50%_off",
    "007",
    "2024/0012",
    "_x0041_",
    'è, "a"\nb',
]


def written(write, rows, heads=("Title",), **options):
    out = BytesIO()
    write(out, heads, iter(rows), **options)
    return out.getvalue()


@pytest.mark.parametrize("write", [write_csv, write_xlsx])
def test_text_comes_back_as_it_was_written(write):
    sheet = read_sheet(written(write, ([text] for text in TEXTS)), "sheet", ["Title"])
    assert [row.cells[0] for row in sheet.rows] == TEXTS


def test_no_csv_cell_starts_like_a_formula():
    data = written(write_csv, [["=1+1", "\t=1", "@a", -5, None, date(2008, 5, 17)]], ["=head"])
    assert data.startswith(b"\xef\xbb\xbf")
    assert list(csv.reader(data.decode("utf-8-sig").splitlines())) == [
        ["'=head"],
        ["'=1+1", "'\t=1", "'@a", "-5", "", "2008-05-17"],
    ]


def test_xlsx_holds_no_formula_and_no_link():
    data = written(write_xlsx, ([text] for text in [*TEXTS, "http://example.org"]))
    sheet = zipfile.ZipFile(BytesIO(data)).read("xl/worksheets/sheet1.xml")
    assert b"=1+1" in sheet
    assert b"<f" not in sheet
    assert b"hyperlink" not in sheet


def test_another_reader_sees_the_types_and_the_unshifted_day():
    late = datetime(2008, 5, 17, 0, 30, tzinfo=ZoneInfo("Europe/Madrid"))
    data = written(write_xlsx, [["007", 12, True, date(2008, 5, 17), late, date(1714, 9, 11)]], "abcdef", title="a/b")
    (_, row) = CalamineWorkbook.from_filelike(BytesIO(data)).get_sheet_by_name("a b").to_python()
    assert row == ["007", 12, True, date(2008, 5, 17), datetime(2008, 5, 17, 0, 30), "1714-09-11"]


def test_choices_go_on_a_hidden_sheet_that_is_not_read_back():
    data = written(write_xlsx, [["a"]], choices={0: ["Title", "b"]})
    assert b"_lists!$A$1:$A$2" in zipfile.ZipFile(BytesIO(data)).read("xl/worksheets/sheet1.xml")
    assert [row.cells for row in read_sheet(data, "sheet", ["Title"]).rows] == [["a"]]

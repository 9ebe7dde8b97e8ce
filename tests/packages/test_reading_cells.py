import subprocess
from dataclasses import replace
from datetime import date

import pytest

from portal.packages import standard
from portal.packages.dates import read_period
from portal.packages.errors import InputError
from portal.packages.sheets import MAX_ROWS, read_sheet
from portal.packages.sheets.number_formats import shown_number
from tests.support.needs import program
from tests.support.sheets import another_tab, ods, ods_row, xlsb, xlsx

CASE_FILE = standard.vocabulary("Voc_expedient")
NAMES = {"Codi": "codi_referencia", "Inici": "data_obertura", "Fi": "data_tancament", "Volum": "identificador_volum"}
FIELDS = {head: replace(CASE_FILE.field(name), label=head) for head, name in NAMES.items()}
MAY_17 = 39585


def values(data):
    """Of every table, with an error's code in place of its value."""

    def value(table, row, column):
        try:
            return table.value(row, column, FIELDS[table.heads[column]]).removesuffix("T00:00:00")
        except InputError as error:
            return error.code

    sheet = read_sheet(data, "sheet", FIELDS)
    tables = (sheet, *sheet.others)
    return [[value(table, row, at) for at in range(len(table.heads))] for table in tables for row in table.rows]


@pytest.mark.parametrize(
    ("number", "code", "shown"),
    [
        (MAY_17, "yyyy/mm", "2008/05"),
        (MAY_17, r"d\-mmm\-yy;@", "17-May-08"),
        (MAY_17, '[$-403]dddd d "de" mmmm', "dissabte 17 de maig"),
        (MAY_17 + 0.5625, "m/d/yyyy h:mm AM/PM", "5/17/2008 1:30 PM"),
        (1.0625, "[h]:mm:ss", "25:30:00"),
        (12, '"EXP-"0000', "EXP-0012"),
        (120240012, '0000"/"0000', "12024/0012"),
        (12, 'General" bis"', "12 bis"),
        (1.1, "0.00", "1.10"),
        (0.125, ".0#", ".13"),
        (1234567.5, "#,##0.00\\ [$€-403]", "1,234,567.50 €"),
        (1234567, '0.0,,"M"', "1.2M"),
        (-5, "0;[Red](0)", "(5)"),
        (-5, "000", "-005"),
        (0.256, "0.0%", "25.6%"),
        (0.75, "# ?/?", "3/4"),
        (5551234, "[<=9999999]###-####;(###) ###-####", "555-1234"),
        (20240500000123, "General", "20240500000123"),
    ],
)
def test_a_number_shows_as_its_format_says(number, code, shown):
    assert shown_number(number, code) == shown


def test_months_are_named_in_the_readers_language_unless_the_format_has_one():
    data = xlsx([["Codi"], [(MAY_17, "mmmm yyyy")], [(MAY_17, "[$-407]mmmm yyyy")]])
    assert [row.text(0) for row in read_sheet(data, "", FIELDS, "ca").rows] == ["maig 2008", "Mai 2008"]


def test_a_year_or_a_month_is_a_period_and_nothing_else_is():
    may = (date(1936, 5, 1), date(1936, 5, 31))
    assert {read_period(text) for text in ("05/1936", "1936-05", "5.1936", "maig de 1936", "May 1936")} == {may}
    assert read_period("1936") == (date(1936, 1, 1), date(1936, 12, 31))
    assert {read_period(text) for text in ("1936-39", "1936-1939", "17/05/1936", "ca 1936", "39585", "-1936")} == {None}


def test_a_date_in_any_column_of_any_tab_proves_the_order_for_all():
    first = [["Inici", "Fi"], ["3/4/2024", "5/6/2024"]]
    assert values(xlsx(first, another_tab("B", [["Codi", "Fi"], ["a", "5/17/2024"]])))[0] == [
        "2024-03-04",
        "2024-05-06",
    ]
    assert values(b"Inici,Fi\n17/5/2024,5/17/2024") == [["sheet-mixed-dates"] * 2]


def test_a_shelf_mark_proves_no_order():
    sheet = read_sheet(b"Inici,Shelf\n3/4/2024,3/15/22", "", FIELDS)
    assert sheet.value(sheet.rows[0], 0, FIELDS["Inici"]) == "2024-04-03T00:00:00"


@pytest.mark.parametrize(
    ("beside", "warns"), [("5/17/2024", True), ("17/5/2024", False), ((MAY_17, "dd/mm/yyyy"), False)]
)
def test_a_date_cell_that_was_made_under_the_other_order_warns(beside, warns):
    sheet = read_sheet(xlsx([["Inici", "Fi"], [(45385, "dd/mm/yyyy"), beside]]), "", FIELDS)
    reading = sheet.read(sheet.rows[0], 0, FIELDS["Inici"])
    assert (reading.text, bool(reading.note)) == ("2024-04-03", warns)


def test_a_tab_without_heads_may_be_of_any_width_and_length():
    rows = [["x"] * 250, *[["y"]] * MAX_ROWS]
    assert values(xlsx([["Codi"], ["a"]], another_tab("Notes", rows))) == [["a"]]


def test_ods_cells_give_what_they_show_too():
    def day(shown, value):
        return shown, f'o:value-type="date" o:date-value="{value}"'

    row = ods_row(day("2024/12", "2024-12-01"), day("1905-06-27", "1905-06-27"), day("maig 1936", "1936-05-01"))
    assert values(ods(ods_row("Codi", "Inici", "Fi"), row)) == [["2024/12", "sheet-year-as-date", "1936-05-31"]]


ROWS = [
    list(FIELDS),
    [(45627, "yyyy/mm"), (MAY_17, "dd/mm/yyyy"), (13271, "mmm-yy"), (1200, "#,##0")],
    [(7, "000"), (2005, "dd/mm/yyyy"), 1939, 2],
    [(2.02405e13, "0.00E+00"), "17/05/2008", (13271, "dd/mm/yyyy")],
    [("Època", '"EXP-"@'), (MAY_17 + 0.5, "dd/mm/yyyy")],
    [12345678901234567.0],
]
READ = [
    ["2024/12", "2008-05-17", "1936-05-31", "1200"],
    ["007", "sheet-year-as-date", "1939-12-31", "2"],
    ["sheet-rounded", "2008-05-17", "1936-05-01", "2"],
    ["EXP-Època", "2008-05-17T12:00:00", "", ""],
    ["sheet-rounded", "", "", ""],
    ["sheet-formula", "", "", ""],
]
HIDDEN = [list(FIELDS), ["old"]]


@pytest.fixture
def workbook():
    def prepare(book, sheet):
        sheet.merge_range("D3:D4", 2)
        sheet.write_formula(len(ROWS), 0, "=NA()", None, "#N/A")
        another_tab("Old", HIDDEN)(book, sheet)
        book.worksheets()[1].hide()

    return xlsx(ROWS, prepare)


def test_xlsx_and_xlsb_give_the_same(workbook):
    assert values(workbook) == READ
    assert values(xlsb([*ROWS, [None]], merged=(2, 3, 3, 3), hidden=HIDDEN)) == READ


def test_a_hidden_tab_is_kept_aside(workbook):
    for data in (workbook, xlsb(ROWS, merged=(2, 3, 3, 3), hidden=HIDDEN)):
        assert [(aside.is_hidden, aside.rows[2]) for aside in read_sheet(data, "", FIELDS).asides] == [
            (True, {0: "old"})
        ]


def test_xls_gives_the_same(workbook, saved, tmp_path):
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [program("soffice"), profile, "--headless", "--convert-to", "xls", saved(workbook, "a.xlsx")]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)

    assert values((tmp_path / "a.xls").read_bytes()) == READ

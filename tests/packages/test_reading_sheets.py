import unicodedata
from datetime import date, datetime

import pytest

from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.sheets import MAX_ROWS, MAX_SHEET_BYTES, read_sheet
from tests.support.packages import zip_of
from tests.support.sheets import ods, ods_row, xlsx

CASE_FILE = standard.vocabulary("Voc_expedient")
FIELDS = {
    "Títol": CASE_FILE.field("titol"),
    "Codi": CASE_FILE.field("codi_referencia"),
    "Data": CASE_FILE.field("data_obertura"),
}
HEADS = list(FIELDS)
CLEAN = 'Títol,Codi,Data\nSol·licitud de llicència,2024/0012,17/05/2008\n"Obres, RESOLUCIÓ",007,3/4/2008\n'
VALUES = [
    ["Sol·licitud de llicència", "2024/0012", "2008-05-17T00:00:00"],
    ["Obres, RESOLUCIÓ", "007", "2008-04-03T00:00:00"],
]


def read(data):
    return read_sheet(data.encode() if isinstance(data, str) else data, "sheet", HEADS)


def values(data):
    sheet = read(data)
    return [
        [sheet.value(row, sheet.heads.index(h), FIELDS[h]) for h in HEADS if h in sheet.heads] for row in sheet.rows
    ]


def separated(mark):
    return CLEAN.replace(",", mark).replace(f"{mark} ", ", ")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850", "mac_roman"])
def test_the_encoding_makes_no_difference(encoding):
    assert values(CLEAN.encode(encoding)) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        *map(separated, ";\t|"),
        "sep=;\r\n" + separated(";"),
        "Expedients de 2008, per sèrie\n\n" + separated(";"),
        CLEAN.replace("\n", "\r\n,,\r\n\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("Títol,Codi,Data", " titol , CODI *,Data:"),
        CLEAN.replace("007", '="007"'),
        CLEAN + "Títol,Codi,Data\n",
        unicodedata.normalize("NFD", CLEAN),
    ],
    ids=range(11),
)
def test_the_layout_makes_no_difference(text):
    assert values(text) == VALUES


def test_rows_keep_the_numbers_that_the_clerk_sees_and_unknown_heads_their_text():
    sheet = read('Title row\n\nTítol,Notes\n"two\nlines",x\n\nb\n')
    assert sheet.heads == ["Títol", "Notes"]
    assert [(row.number, row.cells) for row in sheet.rows] == [(4, ["two\nlines", "x"]), (6, ["b", ""])]


def test_a_column_can_prove_that_the_month_is_first():
    assert values("Data\n03/04/2008\n05/17/2008\n1714-09-11") == [
        [f"{day}T00:00:00"] for day in ("2008-03-04", "2008-05-17", "1714-09-11")
    ]


def test_a_sheet_that_mixes_orders_is_an_error_that_names_both_rows():
    with pytest.raises(InputError, match="day first in row 3 and the month first in row 4"):
        values("Data\n03/04/2008\n17/05/2008\n05/17/2008")


def test_a_code_that_looks_like_a_date_is_left_alone():
    assert values("Codi\n05/17/2008\n39585") == [["05/17/2008"], ["39585"]]


def test_a_row_shifted_by_a_separator_fails_alone():
    sheet = read("Títol,Codi\nObres, carrer,1\nAltres,2\n")
    with pytest.raises(InputError, match="more cells than there are heads"):
        sheet.value(sheet.rows[0], 1, FIELDS["Codi"])
    assert sheet.value(sheet.rows[1], 1, FIELDS["Codi"]) == "2"


@pytest.mark.parametrize("from_1904", [False, True])
def test_xlsx_keeps_date_cells_and_the_zeros_that_a_format_shows(from_1904):
    rows = [
        ["Expedients"],
        [],
        HEADS,
        [VALUES[0][0], (20240012, '0000"/"0000'), (date(2008, 5, 17), 14)],
        [VALUES[1][0], (7, "000"), (datetime(2008, 4, 3), "mm/dd/yyyy")],
    ]
    assert values(xlsx(rows, date_1904=from_1904)) == VALUES


def test_plain_numbers_and_dates_that_lost_their_format_are_read():
    assert values(xlsx([HEADS, [0.1 + 0.2, 12, 39585]])) == [["0.3", "12", "2008-05-17T00:00:00"]]


def test_a_formula_gives_its_saved_result_or_its_error():
    def formula(result):
        return xlsx([["Codi"]], lambda _, sheet: sheet.write_formula(1, 0, "=B1", None, result))

    assert values(formula("A-1")) == [["A-1"]]
    with pytest.raises(InputError, match="#REF!"):
        values(formula("#REF!"))


def test_a_cell_merged_over_rows_fills_them():
    data = xlsx([["Títol", "Codi"], ["a"], ["b"], ["c"]], lambda _, sheet: sheet.merge_range("B2:B3", "X"))
    assert values(data) == [["a", "X"], ["b", "X"], ["c", ""]]


def test_the_visible_sheet_with_the_heads_is_the_one_read():
    def more(workbook, _):
        hidden, shown = workbook.add_worksheet(), workbook.add_worksheet()
        hidden.write_column(0, 0, ["Codi", "old"])
        hidden.hide()
        shown.write_column(0, 0, ["Codi", "new"])

    assert values(xlsx([["Instructions"]], more)) == [["new"]]


def test_ods_is_read_like_the_others_however_far_its_empty_cells_repeat():
    rest = ("", 't:number-columns-repeated="16000"')
    data = ods(
        ods_row(*HEADS, rest),
        ods_row(
            "Sol·licitud<x:s/>de <x:span>llicència</x:span>",
            "2024/0012",
            ("05/17/08", 'o:value-type="date" o:date-value="2008-05-17"'),
        ),
        ods_row(rest, repeat=2),
        ods_row("Obres, RESOLUCIÓ", ("007", 'o:value-type="float" o:value="7"'), "3/4/2008"),
        ods_row(rest, repeat=1_000_000),
    )
    assert values(data) == VALUES
    assert [row.number for row in read(data).rows] == [2, 5]


def test_a_huge_sparse_sheet_costs_only_its_filled_cells():
    sheet = read(xlsx([["Codi"]], lambda _, sheet: sheet.write(1_048_575, 0, "last")))
    assert [(row.number, row.cells) for row in sheet.rows] == [(1_048_576, ["last"])]


@pytest.mark.parametrize(
    ("cause", "build"),
    [
        ("is empty", lambda: b"\n\n"),
        ("column heads such as Títol", lambda: "a,b\n1,2"),
        ("is a web page or XML", lambda: "<html><table><tr><td>Títol"),
        ("Row 2 has a quotation mark", lambda: 'Títol,Codi\n"open,1\nnext,2'),
        ("Line 4 is not in UTF-8", lambda: CLEAN.encode() + b"\xe9"),
        ("known encoding", lambda: "Codi\nАрхив города".encode("koi8-r")),
        ("has a password, is damaged", lambda: b"\xd0\xcf\x11\xe0"),
        ("cannot be read as", lambda: zip_of({"a.txt": b"a"})),
        ("limit of 10 MB", lambda: bytes(MAX_SHEET_BYTES + 1)),
        ("limit of 32 MB", lambda: zip_of({"content.xml": bytes(33 * 2**20)})),
        ("limit of 32 MB", lambda: ods(ods_row("x" * 2**20, repeat=99))),
        (f"limit of {MAX_ROWS} rows", lambda: ods(ods_row("a", repeat=10**9))),
        ("limit of 200 columns", lambda: xlsx([HEADS], lambda _, sheet: sheet.write(999, 16_383, "far"))),
    ],
)
def test_a_sheet_that_cannot_be_used_is_refused_with_the_cause(cause, build):
    with pytest.raises(InputError, match=cause):
        read(build())

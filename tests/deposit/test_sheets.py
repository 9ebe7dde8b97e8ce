import io
import zipfile
from datetime import date

import pytest
import xlsxwriter
from django.core.files.uploadedfile import SimpleUploadedFile
from django.urls import reverse
from python_calamine import CalamineWorkbook

from portal.accounts.access import access_to
from portal.deposit.drafting import sheet_applying
from portal.deposit.drafting.sheets import FilledSheet
from portal.deposit.models import Batch, Deposit
from tests.support.deposits import SERIES, archived_package, draft, run_deposit, settle, write_tree
from tests.support.people import signed_in

HEADS = "Folder,codi_referencia,numero_expedient,codi_classificacio,Series,titol,Opening date,Closing date,Access"
ROW = "one,2024/0012,007,A1,Obres,Època,17/05/2008,2008-05-18,acces public"


@pytest.fixture
def batch(clerk, fonds):
    batch = Batch.objects.create(fonds=fonds, owner=clerk, name="2024")
    for name in ("one", "two"):
        draft(clerk, fonds, name=name, batch=batch)
    return batch


def fill(batch, data, name="sheet.csv"):
    """The sheet's own remarks, then each deposit once it has been checked."""
    access = access_to(batch.owner, batch.fonds_id)
    sheet = FilledSheet(access.fonds, io.BytesIO(data.encode() if isinstance(data, str) else data), name)
    remarks = sheet_applying.apply(sheet, access, list(batch.deposits.all()), batch.name, batch).remarks
    return [str(remark) for remark in remarks], *map(settle, batch.deposits.order_by("pk"))


def said(deposit):
    return [str(problem) for problem in deposit.found_problems if problem.code != "date-outside"]


def xlsx(rows):
    with xlsxwriter.Workbook(out := io.BytesIO(), {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return out.getvalue()


def ods(rows):
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows)
    spaces = " ".join(f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text"))
    with zipfile.ZipFile(out := io.BytesIO(), "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", "<manifest/>")
        book.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="a">{body}'
            "</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return out.getvalue()


MESSY = f"Expedients de 2024\n\n{HEADS.replace('titol', ' Títol ')}\n\n{ROW}\n".replace(",", ";")
SAVED = {
    "clean.csv": f"{HEADS}\n{ROW}\n".encode(),
    "windows.csv": MESSY.encode("cp1252"),
    "utf16.csv": MESSY.encode("utf-16"),
    "bom.csv": MESSY.replace("17/05/2008", "17.5.2008").encode("utf-8-sig"),
    "excel.xlsx": xlsx([HEADS.split(","), [*ROW.split(",")[:6], date(2008, 5, 17), *ROW.split(",")[7:]]]),
    "calc.ods": ods([HEADS.split(","), ROW.split(",")]),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_sheet_gives_the_same_values_however_it_was_saved(batch, name):
    remarks, one, _two = fill(batch, SAVED[name], name)

    assert (remarks, said(one)) == ([], [])
    assert {name: texts[0] for name, texts in one.values.items() if one.is_chosen(name)} == {
        "codi_referencia": "2024/0012",
        "numero_expedient": "007",
        "codi_classificacio": "A1",
        "titol_serie_documental": "Obres",
        "titol": "Època",
        "data_obertura": "2008-05-17T00:00:00",
        "data_tancament": "2008-05-18T00:00:00",
        "classificacio_seguretat_acces": "Accés públic",
    }


@pytest.mark.parametrize(("proof", "day"), [("1714-09-11", "2008-06-05"), ("05/17/2008", "2008-05-06")])
def test_a_date_is_day_first_unless_its_column_proves_otherwise(batch, proof, day):
    _, one, _two = fill(batch, f"Folder,Opening date\none,05/06/2008\ntwo,{proof}\n")

    assert one.values["data_obertura"] == [f"{day}T00:00:00"]


def test_a_column_that_mixes_date_orders_is_an_error(batch):
    _, one, two = fill(batch, "Folder,Opening date\none,17/05/2008\ntwo,05/17/2008\n")

    assert [said(deposit)[0].partition(":")[0] for deposit in (one, two)] == [
        "Row 2, column “Opening date”",
        "Row 3, column “Opening date”",
    ]


def test_an_error_names_its_row_and_column_until_it_is_corrected(batch):
    _, one, two = fill(batch, "Folder,Access\none,Accés públic\ntwo,secret\n")
    assert (said(one), said(two)[0].partition(" is not")[0]) == ([], "Row 3, column “Access”: “secret”")

    _, one, two = fill(batch, "Folder,Access\ntwo,acces restringit\n")
    assert (said(one), said(two)) == ([], [])


def test_stray_rows_repeated_rows_and_unknown_columns_are_all_named(batch):
    remarks, one, two = fill(batch, "Folder,Title,Colour\none,A,red\none,B,\nthree,C,\n")

    assert remarks == [
        "The column “Colour” is no field, and was ignored.",
        "Row 4, column “Folder”: “three” names no folder or file, or more than one.",
    ]
    assert said(one) == ["Rows 2 and 3 both describe this."]
    assert said(two) == ["The sheet has no row for “two”. Add one, or describe it here."]


def test_two_rows_with_one_description_are_caught_before_sending(batch):
    _, one, two = fill(batch, "Folder,Reference code,File number\none,X,1\ntwo,X,1\n")

    assert (said(one), said(two)) == ([], ["This is a duplicate: “one” has the same description."])


def test_the_downloaded_sheet_lists_the_folders_as_text_and_reads_back_unchanged(batch, clerk):
    _, before, _two = fill(batch, f"{HEADS}\n{ROW.replace('Època', '=1+1')}\ntwo\n")
    client, url = signed_in(clerk), reverse("deposit:batch-sheet", args=[batch.fonds_id, batch.pk])

    data = client.get(url).getvalue()
    client.post(url, {"sheet": SimpleUploadedFile("back.xlsx", data)})

    heads, first, second = CalamineWorkbook.from_filelike(io.BytesIO(data)).get_sheet_by_index(0).to_python()
    assert heads[:5] == ["Folder or file", "Title *", "Access", "As it stands (not read back)", "Series *"]
    assert (first[:6], second[:3]) == (
        ["one", "=1+1", "Public access", "Now: Public access", "Obres", "A1"],
        ["two", "two", ""],
    )
    after = settle(before)
    assert (after.values, after.title, said(after)) == (before.values, "=1+1", [])


def test_the_command_makes_a_case_file_of_each_subfolder_and_bad_ones_wait(clerk, fonds, tmp_path):
    parent = write_tree(
        tmp_path / "2024", {"one/a.txt": b"a", "one/b/c.txt": b"c", "two/a.txt": b"a", "nil/.DS_Store": b""}
    )
    rows = [HEADS, ROW, "one/b/c.txt,,,,,The plan", "two,X,2,A1,Obres,Late,2009-01-01,2008-01-01,"]
    (sheet := tmp_path / "sheet.csv").write_text("\n".join(rows))

    (one, two, nil), refusal = run_deposit(clerk, fonds, parent, "--sheet", sheet, "--wait")

    package, contents = archived_package(fonds, one["id"])
    assert contents == {"a.txt": b"a", "b/c.txt": b"c"}
    assert package.root.children[1].children[0].label == "The plan"
    assert "Row 4, column “Closing date”: The closing date is before the opening date." in refusal
    assert (two["state"], nil["state"], Deposit.objects.get(name="two").is_open) == ("refused", "refused", True)


@pytest.mark.parametrize(
    ("sheet", "ignored"),
    [
        ("Title,subfolder\nB,two\nA,one", []),
        ("No.,Nom de la carpeta,Title\n1,two,B\n2,one,A", ["No."]),
        ("Name,Subcarpeta,Title\nPuig,two,B\nVila,one,A", ["Name"]),
        ("Path,Title\nC:\\Arxiu\\2024\\two,B\n/srv/2024/one/,A", []),
        ("Title,File number\nB,two\nA,one", []),
    ],
)
def test_the_column_that_names_the_folders_is_found_by_its_cells(batch, sheet, ignored):
    remarks, one, two = fill(batch, sheet)

    assert (one.title, two.title) == ("A", "B")
    assert remarks == [f"The column “{head}” is no field, and was ignored." for head in ignored]


def test_columns_that_disagree_on_the_folder_describe_nothing(batch):
    remarks, one, two = fill(batch, "Old,New,Title\none,two,A\ntwo,one,B")

    assert (one.title, two.title) == ("one", "two")
    assert remarks == [f"Row {row} names no folder or file in a column “Folder or file”." for row in (2, 3)]


def test_a_head_may_be_an_element_name_written_out(batch):
    _, one, _two = fill(batch, "Carpeta,Nom del productor,Classificació de seguretat i accés\none,Ple,acces public")

    assert (one.values["nom_productor"], one.values["classificacio_seguretat_acces"]) == (["Ple"], ["Accés públic"])


def test_codes_find_their_folders_and_a_sheet_among_them_is_no_record(clerk, fonds, tmp_path):
    files = {"2024-0012/a.txt": b"a", "2024_0013 Obres/a.txt": b"a"}
    parent = write_tree(tmp_path, files | {"list.csv": b"codi_referencia,titol\n2024/0013,B\n2024/0012,A"})

    results, refusal = run_deposit(clerk, fonds, parent, "--sheet", parent / "list.csv", "--check", **SERIES)

    assert ([result["title"] for result in results], refusal) == (["A", "B"], None)


def test_correcting_the_first_of_two_twins_frees_the_second_and_the_reverse_holds_it(batch):
    fill(batch, "Folder,Reference code,File number\none,X,1\ntwo,X,1\n")

    assert said(fill(batch, "Folder,File number\none,2\n")[2]) == []
    assert said(fill(batch, "Folder,File number\none,1\n")[2]) == [
        "This is a duplicate: “one” has the same description."
    ]


def test_a_lone_row_that_names_something_else_does_not_describe_the_lone_deposit(batch):
    batch.deposits.filter(name="two").update(batch=None)

    remarks, one = fill(batch, "Item,Title\nplan.pdf,A")

    assert (one.title, remarks) == (
        "one",
        ["Row 2, column “Item”: “plan.pdf” names no folder or file, or more than one."],
    )


def test_years_repeated_heads_and_rounded_codes(batch):
    _, one, two = fill(
        batch,
        "Folder;Reference code;Opening date;Closing date;Keywords;Keywords;Access;Access\n"
        "one;A-1;1936;02/1940;mercat;obres;Öffentlich zugänglich;Public access\n"
        "two;2,02405E+13;3/4/2024;5/17/2024;;;Public access;Gesperrt\n",
    )

    names = ("data_obertura", "data_tancament", "descriptors")
    assert [one.values[name] for name in names] == [["1936-01-01T00:00:00"], ["1940-02-29T00:00:00"], ["mercat; obres"]]
    assert (one.public, one.first_errors) == (True, [])
    assert "Row 2, column “Opening date”: “1936” has no day, and was read as 1936-01-01." in said(one)
    assert (two.public, two.values["data_obertura"]) == (False, ["2024-03-04T00:00:00"])
    assert [problem.field for problem in two.first_errors] == ["classificacio_seguretat_acces", "codi_referencia"]
    assert "has rounded this code" in str(two.first_errors[1])

"""A sheet neither undoes what was decided on a page, nor loses a restriction by being misunderstood."""

import io

import openpyxl
import pytest
from django.utils import translation

from portal.audit.models import Entry
from portal.core.terms import term_label
from portal.deposit.drafting import sheet_applying
from portal.deposit.drafting.access_words import access_in, is_about_access
from portal.deposit.models import Batch, Deposit
from portal.deposit.uploads import distributing
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.deposits import packages_in, run_deposit, settle, submit, write_tree
from tests.support.desk import ACCESS, Desk, goes_as_public, set_defaults, start_batch
from tests.support.lists import add_series
from tests.support.sheets import another_tab, xlsx

pytestmark = pytest.mark.one_database

FILES = {"one/Acta.txt": b"1", "one/Nòmina.txt": b"2", "two/Informe.txt": b"3"}
ALL_PUBLIC = "Folder,Title,Access\none,First,Public access\ntwo,Second,Public access\n"


@pytest.fixture
def batch(clerk, fonds):
    desk = start_batch(clerk, set_defaults(fonds, PUBLIC))
    desk.add(FILES)
    return desk


def held_back(batch):
    deposits = batch.settle()
    return [
        name for name, one in deposits.items() if any(problem.code == "sheet-doubt" for problem in one.first_errors)
    ]


def with_tab(rows, name, other):
    return xlsx(rows, another_tab(name, other))


def test_the_same_sheet_again_changes_only_its_changed_cells_and_shows_the_conflicts(batch):
    batch.upload_sheet(ALL_PUBLIC)
    Desk(batch.settle()["one"]).edit(titol="By hand", **{ACCESS: RESTRICTED})

    said = batch.upload_sheet(ALL_PUBLIC.replace("Second", "Corrected"))

    one, two = batch.settle().values()
    assert (one.public, one.title, two.title) == (False, "By hand", "Corrected")
    assert "1 value changed" in said
    assert "2 cells are in conflict" in said
    conflict = "Row 2, column “Access”: The sheet says “Public access”, but it was set to “Restricted access” elsewhere"
    assert conflict in batch.tab().words


def test_a_sheet_downloaded_before_a_change_on_the_page_does_not_undo_it(batch):
    one = Desk(batch.settle()["one"])
    one.edit(**{ACCESS: PUBLIC})
    downloaded = batch.client.get(batch.url("sheet")).getvalue()
    one.edit(titol="By hand", **{ACCESS: RESTRICTED})

    batch.upload_sheet(downloaded, "sheet.xlsx")

    assert (one.settle().public, one.settle().title) == (False, "By hand")


def test_guesses_that_come_back_unchanged_are_still_guesses(batch):
    said = batch.upload_sheet(batch.client.get(batch.url("sheet")).getvalue(), "sheet.xlsx")

    assert "0 values changed" in said
    assert [(deposit.is_described, deposit.found_problems) for deposit in batch.settle().values()] == [(False, [])] * 2


def test_a_series_picked_on_the_page_keeps_its_restriction_against_the_old_sheet(batch, archivist, fonds):
    add_series(archivist, fonds, "008", "Sancions", RESTRICTED)
    batch.upload_sheet(ALL_PUBLIC)
    Desk(batch.settle()["one"]).edit(codi_classificacio="008")

    batch.upload_sheet(ALL_PUBLIC)

    assert not batch.settle()["one"].public


def test_a_changed_cell_lifts_what_a_sheet_restricted_and_the_page_says_so(batch):
    batch.upload_sheet(ALL_PUBLIC.replace("First,Public", "First,Restricted"))

    assert "Restricted until now, and public by this sheet: First" in batch.upload_sheet(ALL_PUBLIC)


HEADS = ["Folder", "Title", "Access"]
ROWS = [HEADS, ["one", "First"], ["two", "Second"]]
CODED = [["Folder", "Title", "Reference code"], ["one", "First", "X-1"], ["two", "Second", "X-2"]]
MISUNDERSTOOD = {
    "a misspelt document": (xlsx([*ROWS, ["one/Nomna.txt", "", "Restricted access"]]), ["one"]),
    "a subfolder": (xlsx([*ROWS, ["two/plans", "", RESTRICTED]]), ["two"]),
    "a document without its folder": (xlsx([*ROWS, ["Nomna.txt", "", RESTRICTED]]), ["one", "two"]),
    "a document without its extension": (xlsx([*ROWS, ["Nomina", "", RESTRICTED]]), ["one"]),
    "a misspelt folder": (xlsx([*ROWS[:2], ["twoo", "Second", RESTRICTED]]), ["two"]),
    "a row with no name": (xlsx([*ROWS, ["", "Pay", RESTRICTED]]), ["one", "two"]),
    "a folder that is not here": (xlsx([*ROWS, ["2031-77", "Other", RESTRICTED]]), []),
    "a stray row that says nothing of access": (xlsx([*ROWS, ["one/Nomna.txt", "Pay"]]), []),
    "a misspelt head": (xlsx([["Folder", "Acess"], ["one", RESTRICTED], ["two", PUBLIC]]), ["one"]),
    "another word for a head": (xlsx([["Folder", "Règim"], ["one", "Públic"], ["two", "Reservat"]]), ["two"]),
    "a restriction with its reason": (
        xlsx([["Folder", "Status"], ["one", "Accés restringit - LOPD"], ["two", "Restricció de trànsit"]]),
        ["one"],
    ),
    "a column of ticks": (xlsx([["Folder", "Confidencial?"], ["one", "x"], ["two"]]), ["one"]),
    "a column with no head": (xlsx([HEADS[:2], ["one", "First", "restricted"], ["two"]]), ["one"]),
    "the clerk's notes": (
        xlsx(
            [["Folder", "Notes"], ["one", "Ask Marta about public access"], ["two", "Restricted parking, see the plan"]]
        ),
        [],
    ),
    "the column that is not read": (
        xlsx([[*HEADS, "As it stands (not read back)"], ["one", "", "", "Restricted"], ["two"]]),
        ["one"],
    ),
    "two rows for one": (xlsx([*ROWS, ["one", "", RESTRICTED]]), ["one"]),
    "a second tab's head": (with_tab(ROWS, "Docs", [["File", "Acess"], ["one/Nòmina.txt", RESTRICTED]]), ["one"]),
    "a second tab's row": (with_tab(ROWS, "Docs", [["File", "Access"], ["one/Nomna.txt", RESTRICTED]]), ["one"]),
    "a second tab without names": (with_tab(ROWS, "Docs", [["Title", "Access"], ["Pay", RESTRICTED]]), ["one", "two"]),
    "a tab named for its access": (with_tab(ROWS, "Restringits", [["File", "Title"], ["one/Acta.txt", "A"]]), ["one"]),
    "two tabs that disagree": (
        with_tab([HEADS, ["one", "", PUBLIC], ["two"]], "More", [["Folder", "Access"], ["one", RESTRICTED]]),
        ["one"],
    ),
    "a tab of series": (with_tab(ROWS, "Lists", [["Classification code", "Access"], ["008", RESTRICTED]]), []),
    "a tab that lists the restricted": (with_tab(ROWS, "Restringits", [["two"]]), ["two"]),
    "a tab of terms": (with_tab(ROWS, "Lists", [["Access"], [PUBLIC], [RESTRICTED]]), []),
    "a hidden tab": (xlsx(ROWS, another_tab("Old", [["File", "Access"], ["one", RESTRICTED]], hidden=True)), ["one"]),
    "a hidden tab that opens": (xlsx(ROWS, another_tab("Old", [["one", PUBLIC]], hidden=True)), []),
    "a tab that goes by the first one's codes": (
        with_tab(CODED, "More", [["Reference code", "Classification code", "Access"], ["X-2", "A100", RESTRICTED]]),
        ["two"],
    ),
    "a list that goes by the first tab's titles": (with_tab(CODED, "Restringits", [["First"]]), ["one"]),
    "a second table under the first": (xlsx([*ROWS, ["File", "Access"], ["one/Nòmina.txt", RESTRICTED]]), ["one"]),
    "rows above the heads": (xlsx([["two", "Restricted"], *ROWS]), ["two"]),
}


@pytest.mark.parametrize("case", MISUNDERSTOOD)
def test_what_was_not_understood_holds_back_just_those_whose_access_it_could_change(batch, case):
    sheet, expected = MISUNDERSTOOD[case]

    batch.upload_sheet(sheet, "sheet.xlsx")

    assert held_back(batch) == expected


def test_every_tab_with_known_heads_is_read_and_may_complete_another(batch):
    rows = [["Access", "File", "Creation date"], [RESTRICTED, "one/Nòmina.txt", "soon"], [RESTRICTED, "two"]]

    batch.upload_sheet(with_tab(ROWS, "Docs", rows), "sheet.xlsx")

    one, two = batch.settle().values()
    assert (one.public, two.public, two.title, held_back(batch)) == (False, False, "Second", [])
    assert "Row 2 of the tab “Docs”, column “Creation date”: “soon” is not a date" in str(one.first_errors[0])


def test_a_public_series_does_not_outweigh_the_name_of_its_tab(batch, archivist, fonds):
    add_series(archivist, fonds, "A100", "General correspondence", PUBLIC)

    batch.upload_sheet(with_tab(ROWS[:2], "Restricted", [["Folder", "Classification code"], ["two", "A100"]]))

    assert held_back(batch) == ["two"]


def test_a_case_file_s_own_row_is_not_taken_for_a_list_of_series(batch):
    one = Desk(batch.settle()["one"])
    documents = [["File", "Title", "Creation date", "Access"], ["Acta.txt", "Minutes"]]

    one.upload_sheet(
        with_tab(documents, "Case", [["Title", "Classification code", "Access"], ["Pay", "A100", RESTRICTED]])
    )

    assert held_back(batch) == ["one"]


def test_two_tables_side_by_side_are_refused(batch):
    said = batch.upload_sheet("Folder,Access,Folder,Access\none,,two,Restricted access\n")

    assert "Columns A and C are both “Folder”" in said


def test_two_columns_of_access_that_disagree_open_nothing(batch):
    batch.upload_sheet("Folder,Access,Accés\none,Public access,Accés restringit\n")

    assert not goes_as_public(batch.settle()["one"])


@pytest.mark.parametrize("term", [PUBLIC, RESTRICTED])
def test_each_label_of_an_access_says_that_access(term, settings):
    for language, _ in settings.LANGUAGES:
        with translation.override(language):
            assert access_in(term_label(term)) == term


def test_an_unrecognised_column_of_series_holds_back_those_that_it_would_restrict(batch, archivist, fonds):
    add_series(archivist, fonds, "A100", "General correspondence")
    add_series(archivist, fonds, "008", "Sancions", RESTRICTED)

    batch.upload_sheet("Folder,Tipus d'expedient\none,Sancions\ntwo,General correspondence\n")

    assert held_back(batch) == ["one"]


def test_an_unrecognised_column_also_holds_back_what_it_would_open(clerk, fonds):
    batch = start_batch(clerk, set_defaults(fonds))
    batch.add(FILES)

    batch.upload_sheet("Folder,Visibility\none,public\ntwo,restricted\n")

    assert held_back(batch) == ["one"]


@pytest.mark.parametrize(
    "rows",
    [
        "Folder,Title,Access\none,A,\ntwo,B,\none/Nomna.txt,,Accés restringit",
        "Folder,Title,Acess\none,A,Accés restringit\ntwo,B,",
    ],
)
def test_the_command_does_not_archive_a_case_file_whose_access_is_in_doubt(clerk, fonds, tmp_path, rows):
    parent = write_tree(tmp_path / "2024", FILES)
    (sheet := tmp_path / "sheet.csv").write_text(rows)

    (one, two, *_), refusal = run_deposit(clerk, set_defaults(fonds, PUBLIC), parent, "--sheet", sheet, "--wait")

    assert (one["state"], packages_in(fonds)) == ("refused", [two["id"]])
    assert "Its access is in doubt." in refusal


@pytest.mark.both_databases
def test_the_commands_sheet_makes_exceptions_to_its_set_values(clerk, fonds, tmp_path):
    parent = write_tree(tmp_path / "2024", FILES)
    (sheet := tmp_path / "sheet.csv").write_text("Folder,Access\none,Accés públic\ntwo,")

    run_deposit(clerk, set_defaults(fonds), parent, "--sheet", sheet, **{ACCESS: RESTRICTED})

    assert list(fonds.deposits.order_by("name").values_list("public", flat=True)) == [True, False]


def test_a_doubt_outlasts_other_edits_and_other_sheets_until_its_row_is_corrected(batch):
    wrong = f"{ALL_PUBLIC}Nomna.txt,,Restricted access\n"
    batch.upload_sheet(wrong)
    Desk(batch.settle()["one"]).edit(titol="By hand")
    batch.upload_sheet(ALL_PUBLIC)
    assert held_back(batch) == ["one", "two"]

    batch.upload_sheet(wrong.replace("Nomna", "Nòmina"))

    assert held_back(batch) == []
    assert [one.access_label for one in batch.settle().values()] == [
        "Restricted, because of Nòmina.txt",
        "Public access",
    ]


def test_a_corrected_head_settles_its_doubts(batch):
    batch.upload_sheet("Folder,Secret\none,yes\ntwo,no\n")
    assert held_back(batch) == ["one", "two"]

    batch.upload_sheet("Folder,Access\none,Restricted access\ntwo,Public access\n")

    assert held_back(batch) == []


@pytest.mark.both_databases
def test_a_person_can_overrule_the_doubts_that_they_were_shown_and_it_is_recorded(batch):
    batch.upload_sheet(f"{ALL_PUBLIC}one/Nomna.txt,,Restricted access\n")
    stale = batch.tab()
    batch.upload_sheet(f"{ALL_PUBLIC}two/Infrme.txt,,Restricted access\n")

    stale.press("Ignore them")
    assert held_back(batch) == ["two"]
    Desk(batch.settle()["two"]).tab().press("The access shown is right")

    assert held_back(batch) == []
    assert Entry.objects.filter(action="deposit.sheet_overruled", actor="clerk").count() == 2


def test_a_folder_that_arrives_after_its_row_does_not_go_without_it(batch):
    sheet = f"{ALL_PUBLIC}2031-77,Late,Restricted access\n"
    batch.upload_sheet(sheet)
    late = Desk(batch.add({"2031-77/a.txt": b"late"})["2031-77"])
    late.edit(titol="By hand")
    assert held_back(batch) == ["2031-77"]

    batch.upload_sheet(sheet)

    assert (held_back(batch), late.settle().public) == ([], False)


def test_a_restriction_that_comes_too_late_is_not_passed_over_in_silence(batch, reviewed):
    settle(submit(batch.settle()["one"]))

    said = batch.upload_sheet("Folder,Access\none,Restricted access\n")

    assert "Row 2 restricts “one”, which has been submitted as public already." in said
    assert held_back(batch) == ["one"]
    assert all(
        "restricted it after it was submitted" in desk.tab().words for desk in (batch, Desk(batch.settle()["one"]))
    )
    Desk(batch.settle()["one"]).act("withdraw")
    assert held_back(batch) == ["one"]


@pytest.mark.both_databases
def test_the_sheet_speaks_its_readers_language_explains_itself_and_offers_the_lists(batch, archivist, clerk, fonds):
    add_series(archivist, fonds, "A100", "General correspondence")
    add_series(archivist, fonds, "008", "Sancions")
    Desk(batch.settle()["one"]).edit_file("Nòmina.txt", **{ACCESS: RESTRICTED})
    Desk(batch.settle()["two"]).edit(**{ACCESS: RESTRICTED})
    clerk.language = "de"
    clerk.save()

    data = batch.client.get(batch.url("sheet")).getvalue()

    book = openpyxl.load_workbook(io.BytesIO(data))
    table, guide, lists = book.worksheets
    rules = {str(rule.sqref)[:2]: rule for rule in table.data_validations.dataValidation}
    with translation.override("de"):
        terms = [translation.gettext(term) for term in ("Public access", "Restricted access")]
    offered = {column: [cell.value for cell in lists[column] if cell.value] for column in "CEF"}
    assert offered == {"C": terms, "E": ["General correspondence", "Sancions"], "F": ["008", "A100"]}
    assert (rules["C2"].formula1, table["C3"].value) == ("_lists!$C$1:$C$2", terms[1])
    assert {cell.value for cell in table[1]} <= {cell.value for cell in guide["A"]}
    assert rules["C2"].prompt in [cell.value for cell in guide["B"]]
    assert "Nòmina.txt" in table["D2"].value
    batch.upload_sheet(data, "sheet.xlsx")
    assert [(one.found_problems, one.public) for one in batch.settle().values()] == [([], False)] * 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        *((word, RESTRICTED) for word in ("Accés restringit", "RESERVADO", "nicht öffentlich", "Non communicable")),
        *((word, PUBLIC) for word in ("Públic", "acceso público", "Öffentlich", "not restricted")),
        *((word, "") for word in ("Public works", "Secretaria", "closed", "", "no")),
    ],
)
def test_a_word_for_access_is_told_from_a_note(text, said):
    assert access_in(text) == said


def test_a_head_for_access_is_told_from_those_that_only_look_like_one():
    heads = ["Acess", "Nivell d'accés", "Schutzfrist", "Public?", "Accession number", "Zugangsnummer", "Notes", "Acta"]
    assert [head for head in heads if is_about_access(head)] == heads[:4]


def test_a_downloaded_sheet_does_not_undo_a_restricted_series_picked_on_the_page(batch, archivist, fonds):
    add_series(archivist, fonds, "A100", "General correspondence")
    add_series(archivist, fonds, "008", "Sancions", RESTRICTED)
    one = Desk(batch.settle()["one"])
    one.edit(**{ACCESS: PUBLIC})
    downloaded = batch.client.get(batch.url("sheet")).getvalue()
    assert not one.edit(codi_classificacio="008").public

    batch.upload_sheet(downloaded, "sheet.xlsx")

    deposit = one.settle()
    assert not goes_as_public(deposit)


@pytest.mark.both_databases
def test_the_same_batch_sheet_does_not_undo_the_archivists_sheet(batch, archivist, reviewed):
    one = batch.settle()["one"]
    sheet = ALL_PUBLIC + "one/Nòmina.txt,Payslip,Public access\n"
    batch.upload_sheet(sheet)
    settle(submit(settle(one)))
    reviewing = Desk(one, archivist)
    reviewing.upload_sheet("File,Access\nNòmina.txt,Restricted access\n")
    assert not reviewing.settle().public
    reviewing.act("return", reason="I have restricted the payslip. Check the dates.")

    batch.upload_sheet(sheet)

    assert not settle(one).public


def test_a_row_about_another_case_file_does_not_settle_a_doubt(batch):
    batch.upload_sheet(ALL_PUBLIC)
    batch.upload_sheet("Folder,Access\none/Nomna.txt,Restricted access\n")
    assert batch.settle()["one"].error_count

    batch.upload_sheet("Folder,Access\ntwo/Informe.txt,Restricted access\n")

    assert not goes_as_public(batch.settle()["one"])


def test_a_folder_placed_while_the_sheet_is_read_does_not_go_without_its_row(batch, monkeypatch):
    batch.drop({"late/Nomina.txt": b"2"})
    read = sheet_applying._Reading.__init__

    def slowly(*arguments):
        read(*arguments)
        distributing.place_in_batch(batch.target.pk, Batch.objects.get().turn)  # The worker gets to it now.

    monkeypatch.setattr(sheet_applying._Reading, "__init__", slowly)

    batch.upload_sheet("Folder,Access\none,Public access\nlate,Restricted access\n")

    assert not goes_as_public(batch.settle()["late"])


@pytest.mark.both_databases
def test_a_sheet_that_is_cut_short_holds_back_what_it_would_have_restricted(batch, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sheet_applying._Reading, "apply_to", lambda *arguments: None)
        batch.upload_sheet(sheet := "Folder,Access\none,Public access\ntwo,Restricted access\n")
    assert held_back(batch) == ["two"]

    batch.upload_sheet(sheet)

    assert (held_back(batch), Deposit.objects.exclude(doubts=[]).count()) == ([], 0)


@pytest.mark.both_databases
def test_a_restriction_that_comes_while_a_deposit_waits_to_be_sent_stops_it(batch, fonds):
    one = settle(submit(batch.settle()["one"]), until="queued")

    batch.upload_sheet("Folder,Access\none,Restricted access\n")

    assert (settle(one).state, packages_in(fonds)) == ("refused", [])


def edited(data, **cells):
    """A downloaded sheet, with cells such as B2 changed."""
    book = openpyxl.load_workbook(io.BytesIO(data))
    for cell, value in cells.items():
        book.worksheets[0][cell] = value
    book.save(out := io.BytesIO())
    return out.getvalue()


def test_an_older_sheet_does_not_undo_a_newer_sheets_restriction(batch):
    for sheet in (ALL_PUBLIC, ALL_PUBLIC.replace("First,Public access", "First,Restricted"), ALL_PUBLIC):
        said = batch.upload_sheet(sheet)

    assert (batch.settle()["one"].public, "1 cell is in conflict" in said) == (False, True)


def test_the_untouched_download_wipes_nothing_and_a_picked_series_gives_one_result_twice(batch, archivist, fonds):
    add_series(archivist, fonds, "A100", "General correspondence")
    add_series(archivist, fonds, "007", "Llicències")
    downloaded = batch.client.get(batch.url("sheet")).getvalue()
    filled = edited(downloaded, B2="First", E2="Llicències")
    for _ in range(2):
        batch.upload_sheet(filled, "sheet.xlsx")
        assert batch.settle()["one"].found_problems == []

    assert "0 values changed" in batch.upload_sheet(downloaded, "sheet.xlsx")

    assert (batch.settle()["one"].title, batch.settle()["one"].series) == ("First", "007 Llicències")


def test_a_restriction_written_over_the_column_that_shows_access_holds_back(batch):
    downloaded = batch.client.get(batch.url("sheet")).getvalue()

    batch.upload_sheet(edited(downloaded, D3="Now: Restricted access"), "sheet.xlsx")

    assert held_back(batch) == ["two"]


def test_what_was_ignored_does_not_come_back_for_a_later_folder(batch):
    batch.upload_sheet(f"{ALL_PUBLIC}Nomna.txt,,Restricted access\n")
    batch.tab().press("Ignore this")

    batch.add({"late/a.txt": b"late"})

    assert held_back(batch) == []

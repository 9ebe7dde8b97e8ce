from dataclasses import replace

import pytest
from playwright.sync_api import expect

from portal.deposit.models import Deposit
from portal.packages import standard
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from portal.reference.widgets import TypeAhead
from tests.support.browser import assert_accessible, sign_in
from tests.support.deposits import draft, run_deposit, write_tree
from tests.support.lists import add_series, bind, import_topics
from tests.support.people import PASSWORD

ACCESS = "classificacio_seguretat_acces"


@pytest.fixture(autouse=True)
def _lists(archivist, fonds):
    add_series(archivist, fonds, "007", "Llicències d’obres", PUBLIC)
    add_series(archivist, fonds, "A2", "Beques", RESTRICTED)
    add_series(archivist, fonds, "A3", "Actes")
    add_series(archivist, fonds, "Z9", "Quintes", retired=True)
    bind(fonds, "descriptors", import_topics(archivist, fonds))


def test_a_sheet_is_checked_against_the_lists_and_a_series_fills_its_row(clerk, fonds, tmp_path):
    folders = write_tree(tmp_path / "year", {f"{name}/acta.txt": name.encode() for name in "abc"})
    sheet = tmp_path / "year.csv"
    sheet.write_text("Folder,Series,Keywords\na,llicencies d'obres,voie ferree\nb,Quintes,\nc,Beques,bateau\n")

    (good, retired, unlisted), _ = run_deposit(clerk, fonds, folders, "--sheet", sheet, "--wait")

    values = Deposit.objects.get(package_id=good["id"]).values
    assert [values[name] for name in ("codi_classificacio", ACCESS, "descriptors")] == [
        ["007"],
        [PUBLIC],
        ["chemin de fer"],
    ]
    assert any("“Quintes” is not in the list" in problem for problem in retired["problems"])
    assert any("“bateau” is not in the list" in problem for problem in unlisted["problems"])


def suggested(page, box, text, expected):
    box.fill(text)
    options = page.get_by_role("listbox").get_by_role("option")
    expect(options).to_have_text(expected)
    return options


def pick(page, box, text, expected):
    suggested(page, box, text, [expected])
    box.press("ArrowDown")
    box.press("Enter")


def test_terms_are_picked_in_the_deposit_form_and_in_the_search_builder(page, live_server, worker, clerk, fonds):
    deposit = draft(clerk, fonds, codi_classificacio="", titol_serie_documental="")
    sign_in(page, live_server.url, "clerk", PASSWORD)
    page.goto(f"{live_server.url}/fonds/{fonds.pk}/deposits/{deposit.pk}/")
    title, code, access = (
        page.locator(f"[name=root-{name}]") for name in ("titol_serie_documental", "codi_classificacio", ACCESS)
    )

    suggested(page, title, "e", ["007 Llicències d’obres", "A2 Beques", "A3 Actes"])
    title.press("ArrowUp")
    expect(title).to_have_attribute("aria-activedescendant", "typeahead-option-2")
    assert_accessible(page)
    title.press("Escape")
    expect(title).to_have_attribute("aria-expanded", "false")
    pick(page, title, "LLICEN", "007 Llicències d’obres")
    assert code.input_value() == "007"
    expect(access).to_have_value(PUBLIC)
    suggested(page, code, "a2", ["A2 Beques"]).click()
    expect(title).to_have_value("Beques")
    expect(access).to_have_value(RESTRICTED)
    suggested(page, title, "quintes", [])
    expect(page.locator(".typeahead-popup")).to_have_text("Nothing in the list matches.")
    pick(page, title, "beq", "A2 Beques")

    # A repeatable field, put in the page after it has loaded.
    vocabulary = standard.vocabulary("Voc_expedient")
    lines = TypeAhead(
        fonds, vocabulary, replace(vocabulary.field("descriptors"), repeatable=True), {"aria-label": "Many"}
    )
    page.locator("main").evaluate(
        "(main, html) => main.insertAdjacentHTML('afterbegin', html)", lines.render("many", "")
    )
    pick(page, page.get_by_label("Many"), "économie\ntransp", "transport économie")
    expect(page.get_by_label("Many")).to_have_value("économie\ntransport")

    page.set_viewport_size({"width": 380, "height": 700})
    page.on("dialog", lambda dialog: dialog.accept())
    page.goto(f"{live_server.url}/fonds/{fonds.pk}/search/")
    page.get_by_text("Advanced search").click()
    field, value = page.get_by_label("Field", exact=True), page.get_by_label("Value", exact=True)
    field.select_option(label="Series")
    suggested(page, value, "quin", ["Z9 Quintes Retired"])
    field.select_option(label="Keywords (Case file)")
    suggested(page, value, "ferree", ["chemin de fer (voie ferrée) économie › transport"])
    assert_accessible(page)
    value.press("ArrowDown")
    value.press("Tab")
    expect(page.locator("#sentence")).to_contain_text("“chemin de fer”")

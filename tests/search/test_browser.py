import csv
import threading
import zipfile

from playwright.sync_api import expect

from portal.search import finder
from tests.support.browser import assert_accessible, sign_in
from tests.support.consulting import put, search_url, through_proxy
from tests.support.packages import document
from tests.support.people import PASSWORD


def tab_to(page, locator):
    """Fails if the keyboard cannot reach it."""
    for _ in range(60):
        if locator.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
    raise AssertionError(f"the keyboard never reached {locator}")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def fill_row(page, field, value):
    """From a new row's field, which has the focus and starts as the title, past the comparison to the value."""
    page.keyboard.type(field)
    press(page, "Tab", "Tab")
    page.keyboard.type(value)


def listed(page):
    return page.locator("#results tbody th a")


def test_a_or_b_and_c_or_d_is_built_saved_and_exported_by_keyboard_alone(page, live_server, fonds, researcher):
    described = [("Acta", "Ple"), ("Padró", "Cens"), ("Acta vella", "Obres"), ("Decret", "Ple")]
    put(fonds, *(document(titol=title, titol_serie_documental=series) for title, series in described))
    sign_in(page, live_server.url, "researcher", PASSWORD)
    page.goto(live_server.url + search_url(fonds))
    tab_to(page, page.get_by_text("Advanced search"))
    press(page, "Enter")
    expect(page.locator(".builder-row")).to_be_visible()
    for field, first, second in (("", "acta", "padro"), ("Series", "ple", "cens")):
        tab_to(page, page.get_by_role("button", name="Add a group").last)
        press(page, "Enter", "Tab", "Tab")
        fill_row(page, field, first)
        press(page, "Tab", "Tab", "Enter")
        fill_row(page, field, second)
    sentence = (
        "Packages where (Title contains “acta” or Title contains “padro”) "
        "and (Series contains “ple” or Series contains “cens”)."
    )
    expect(page.locator("#sentence")).to_have_text(sentence)
    expect(page.locator("#xml")).to_contain_text("<string>cens</string>")
    press(page, "Enter")
    expect(listed(page)).to_have_text(["Padró", "Acta"])
    expect(page.locator("#results")).to_be_focused()
    assert_accessible(page)

    tab_to(page, page.get_by_text("Save search"))
    press(page, "Enter", "Tab")
    page.keyboard.type("Minutes and censuses\n")
    expect(page.get_by_text("The search is saved as")).to_be_visible()
    page.wait_for_load_state()
    tab_to(page, page.get_by_text("Export", exact=True))
    with page.expect_download() as download:
        press(page, "Enter", "Tab", "Tab", "Enter")
    with download.value.path().open(encoding="utf-8-sig") as file:
        assert [row["Title"] for row in csv.DictReader(file)] == ["Padró", "Acta"]

    page.goto(live_server.url + search_url(fonds))
    tab_to(page, page.get_by_role("link", name="Minutes and censuses"))
    press(page, "Enter")
    expect(page.locator("#sentence")).to_have_text(sentence)
    expect(page.locator(".builder-row")).to_have_count(4)
    page.set_viewport_size({"width": 380, "height": 700})
    assert_accessible(page)


def test_inputs_follow_the_field_and_pasted_xml_becomes_rows(page, live_server, fonds, researcher):
    put(fonds, document(tipus_document="Acta"), document(titol="Other"))
    sign_in(page, live_server.url, "researcher", PASSWORD)
    page.goto(live_server.url + search_url(fonds))
    page.get_by_text("Advanced search").click()
    field, value = page.get_by_label("Field", exact=True), page.get_by_label("Value", exact=True)
    field.select_option(label="Archived on")
    expect(value).to_have_attribute("type", "date")
    page.get_by_label("Comparison").select_option("between")
    expect(page.get_by_label("End of the range")).to_be_visible()
    field.select_option(label="Access (Case file)")
    expect(value.locator("option")).to_have_text(["", "Public access", "Restricted access"])
    page.get_by_label("Comparison").select_option("equals")
    value.select_option("Accés públic")
    expect(page.locator("#sentence")).to_have_text("Packages where Access (Case file) is “Public access”.")

    page.get_by_text("Search XML", exact=True).click()
    page.get_by_label("Paste the XML").fill("<search>")
    page.get_by_role("button", name="Replace the search").click()
    expect(page.locator("#paste-error")).to_contain_text("not well formed")
    target = '<target vocabularyURN="urn:x" name="pes"><less><value><float>1.5</float></value></less></target>'
    page.get_by_label("Paste the XML").fill(f"<search>{target}</search>")
    page.get_by_role("button", name="Replace the search").click()
    expect(page.locator("#sentence")).to_have_text("Packages where pes is less than 1.5.")
    expect(page.get_by_label("Element name")).to_have_value("pes")

    page.get_by_role("button", name="Remove this condition").click()
    page.get_by_role("button", name="Add a condition").click()
    field.select_option(label="Document type (Single document)")
    value.press_sequentially("acta")
    page.locator("#typeahead-options").get_by_role("option", name="Minutes", exact=True).click()
    page.get_by_role("button", name="Run this search").click()
    expect(listed(page)).to_have_text(["Acta del ple"])


def test_slow_results_appear_without_reloading(page, live_server, fonds, researcher, monkeypatch):
    monkeypatch.setattr(finder, "PATIENCE_SECONDS", 0)
    put(fonds, document())
    sign_in(page, live_server.url, "researcher", PASSWORD)
    with through_proxy(fonds) as proxy:
        proxy.delay("Find", until=(release := threading.Event()))
        page.goto(f"{live_server.url}{search_url(fonds)}?q=")
        expect(page.get_by_text("is taking longer than usual")).to_be_visible()
        release.set()
        expect(listed(page)).to_have_text(["Acta del ple"])


def test_a_selection_survives_narrowing_and_comes_as_one_zip(page, live_server, worker, fonds, researcher):
    put(fonds, document(titol="A"), document(titol="B", titol_serie_documental="Decrets"), document(titol="C"))
    sign_in(page, live_server.url, "researcher", PASSWORD)
    page.goto(f"{live_server.url}{search_url(fonds)}?q=")
    page.get_by_label("Select: A").check()
    page.get_by_role("link", name="Decrets").click()
    expect(listed(page)).to_have_text(["B"])
    expect(page.locator("#selected-count")).to_have_text("1")
    page.get_by_label("Select all on this page").check()
    page.get_by_role("button", name="Download the selected").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download", exact=True).click()
    names = zipfile.ZipFile(download.value.path()).namelist()
    assert {name.partition("/")[0] for name in names} == {"A", "B", "manifest.csv"}
    assert_accessible(page)

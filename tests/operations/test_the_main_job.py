"""Deposit, find, and get the same bytes back, against the processes that `serve --demo` starts."""

import sqlite3
import zipfile
from contextlib import closing

import pytest
from playwright.sync_api import expect

from portal.core.data_folder import DataFolder
from portal.packages.pdf import Report
from tests.support.browser import assert_accessible, sign_in
from tests.support.deposits import write_tree
from tests.support.needs import eventually, shared

WHERE = ("--fonds", "demo/general")


def test_a_clerk_deposits_a_public_document_and_a_researcher_downloads_it(demo_site, page, tmp_path):
    document = tmp_path / "Sol·licitud 50% #2.pdf"
    document.write_bytes(Report("Request for a footbridge").render())
    sign_in(page, demo_site.url, "clerk", demo_site.passwords["clerk"])
    page.get_by_role("link", name="New deposit").click()
    page.get_by_role("button", name="Single document").click()
    page.set_input_files("#choose-files", document)
    expect(page.locator("#id_root-titol")).to_have_value(document.stem)
    page.fill("#id_root-titol", "Request for a footbridge")
    page.select_option("#id_root-classificacio_seguretat_acces", "Accés públic")
    page.get_by_role("button", name="Check and send").click()
    page.get_by_role("button", name="Send to the archive").click()
    expect(page.get_by_role("heading", name="It is in the archive")).to_be_visible()

    sign_in(page, demo_site.url, "researcher", demo_site.passwords["researcher"])
    page.get_by_role("link", name="Search").click()
    page.get_by_role("searchbox").first.fill("footbridge")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Request for a footbridge").click()
    assert_accessible(page)
    with page.expect_download() as download:
        page.locator(".file").get_by_role("link", name="Download").click()
    assert download.value.suggested_filename == document.name
    assert download.value.path().read_bytes() == document.read_bytes()


@pytest.fixture
def with_review(demo_site):
    def set_review(value):
        with closing(sqlite3.connect(DataFolder(demo_site.data).database, timeout=60)) as database, database:
            database.execute("UPDATE archives_fonds SET review = ?", [value])

    set_review(True)
    yield
    set_review(False)


def test_a_batch_goes_through_summary_and_review_and_a_researcher_gets_just_its_public_records(
    demo_site, with_review, page, tmp_path
):
    files = {
        "31-1/Plan.txt": b"Open plan.",
        "31-2/Plan.txt": b"Plan.",
        "31-2/Nòmina.txt": b"Pay.",
        "31-3/Plan.txt": b"Shut.",
    }
    (sheet := tmp_path / "sheet.csv").write_text(
        "Folder;Title;Access\n31-1;Kiosk on the square;Public access\n31-2;Kiosk by the river;Public access\n"
        "31-2/Nòmina.txt;;Restricted access\n31-3;Kiosk at the station;\n"
    )
    sign_in(page, demo_site.url, "clerk", demo_site.passwords["clerk"])
    page.get_by_role("link", name="New deposit").click()
    page.get_by_role("button", name="Many case files").click()
    page.set_input_files("#choose-folder", write_tree(tmp_path / "Kiosks", files))
    expect(page.get_by_text("Only guesses so far")).to_have_count(3)
    page.set_input_files("#sheet", sheet)
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("link", name="Check and send 3 case files").click()
    for said in ("Public access: 1", "Restricted access: 2", "Restricted, because of Nòmina.txt"):
        expect(page.get_by_text(said)).to_be_visible()
    page.get_by_role("button", name="Submit for review").click()
    expect(page.get_by_text("Waiting for review: 3")).to_be_visible()

    sign_in(page, demo_site.url, "archivist", demo_site.passwords["archivist"])
    page.get_by_role("link", name="Waiting for review").click()
    page.get_by_role("link", name="Check the whole batch").click()
    expect(page.get_by_text("Restricted, because of Nòmina.txt")).to_be_visible()
    page.get_by_role("button", name="Approve and send").click()
    kiosks = eventually(lambda: len(found := demo_site.json("search", "kiosk")) == 3 and found, "three records")

    sign_in(page, demo_site.url, "researcher", demo_site.passwords["researcher"])
    page.get_by_role("link", name="Search").click()
    page.get_by_role("searchbox").first.fill("kiosk")
    page.keyboard.press("Enter")
    expect(page.get_by_role("link", name="Kiosk")).to_have_text(["Kiosk on the square"])
    page.get_by_role("link", name="Kiosk on the square").click()
    with page.expect_download() as download:
        page.locator(".file").get_by_role("link", name="Download").click()
    assert download.value.path().read_bytes() == b"Open plan."
    records = page.url.partition("/packages/")[0] + "/packages/"
    statuses = {kiosk["title"]: page.goto(records + kiosk["packageID"]).status for kiosk in kiosks}
    assert statuses == {"Kiosk on the square": 200, "Kiosk by the river": 404, "Kiosk at the station": 404}


def test_the_demonstration_hides_its_restricted_case_file_from_the_researcher(demo_site):
    assert len(demo_site.json("search", "appeal")) == 1
    assert demo_site.json("search", "appeal", who="researcher") == []


def test_the_operator_s_packages_come_back_identical_and_are_not_taken_twice(demo_site, tmp_path):
    sources = sorted(shared("iarxiu/packages").glob("*.zip"))
    results = demo_site.json("deposit", *sources, "--wait", who="clerk")
    assert [result["state"] for result in results] == ["archived"] * 3
    assert {result["id"] for result in results} <= {record["packageID"] for record in demo_site.json("search")}

    for source, result in zip(sources, results, strict=True):
        demo_site.run("get", result["id"], "--as", "archivist", *WHERE, "-o", tmp_path / source.name)
        with zipfile.ZipFile(source) as sent, zipfile.ZipFile(tmp_path / source.name) as got:
            for name in set(sent.namelist()) - {"mets.xml"}:
                assert got.read(name) == sent.read(name)

    again = demo_site.json("deposit", *sources, "--wait", who="clerk", check=False)
    assert [(result["state"], "duplicate" in result["problems"][0]) for result in again] == [("refused", True)] * 3


def test_accents_get_through_a_command_under_the_c_locale(demo_site, tmp_path):
    (file := tmp_path / "Resolució.txt").write_text("Resolved.")
    values = ("titol=Llicència d’obres", "codi_classificacio=A100")
    arguments = ("--as", "clerk", "--fonds", "demo/general", "--check", *(f"--set={value}" for value in values))

    done = demo_site.run("deposit", file, *arguments, LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0")

    assert done.stdout.startswith("valid: Llicència d’obres")

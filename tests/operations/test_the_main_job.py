"""Deposit, find, and get the same bytes back, against the processes that `serve --demo` starts."""

import zipfile

from playwright.sync_api import expect

from portal.packages.pdf import Report
from tests.support.browser import assert_accessible, sign_in
from tests.support.needs import shared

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

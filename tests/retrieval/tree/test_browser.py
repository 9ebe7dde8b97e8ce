from playwright.sync_api import expect

from tests.support.browser import assert_accessible, sign_in
from tests.support.dimag.site import unzipped
from tests.support.people import PASSWORD


def test_a_deposit_is_sent_found_downloaded_moved_and_deleted(page, live_server, worker, dimag, fonds, archivist):
    archivist.is_superuser = True
    archivist.save()
    folder = dimag.server.add("S", "Baugenehmigungen", dimag.root)
    dimag.server.add_package("Bebauungsplan Weststadt", dimag.root)
    sign_in(page, live_server.url, "archivist", PASSWORD)

    page.goto(f"{live_server.url}/fonds/{fonds.pk}/deposits/new/")
    page.get_by_role("button", name="Single document").click()
    page.locator("#choose-files").set_input_files(
        {"name": "Mühlweg 7.txt", "mimeType": "text/plain", "buffer": b"Plan"}
    )
    expect(page.locator("[name$=titol]").first).to_have_value("Mühlweg 7")
    page.fill("[name$=codi_classificacio]", "A100")
    page.fill("[name$=titol_serie_documental]", "Bauakten")
    page.get_by_role("button", name="Check and send").click()
    page.get_by_role("button", name="Send to the archive").click()
    expect(page.locator("#heading")).to_contain_text("Archived")
    aid = dimag.server.of_kind("O")[-1]

    page.get_by_role("link", name="Search", exact=True).click()
    page.fill("#id_q", "mühlweg")
    page.press("#id_q", "Enter")
    page.get_by_role("link", name="Mühlweg 7").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the ZIP").click()
    assert unzipped(download.value.path().read_bytes())["Mühlweg 7.txt"] == b"Plan"

    page.set_viewport_size({"width": 380, "height": 800})
    page.get_by_role("link", name="Show in the archive's tree").click()
    page.get_by_role("link", name="Move").click()
    assert_accessible(page)
    page.get_by_role("link", name="Baugenehmigungen").click()
    page.get_by_role("button", name="Move it here").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Baugenehmigungen")
    assert dimag.server.objects[aid]["pid"] == folder
    page.get_by_text("Download as a ZIP").click()
    assert_accessible(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Only the latest version").click()
    assert unzipped(download.value.path().read_bytes())[f"Mühlweg 7 [{aid}]/Mühlweg 7.txt"] == b"Plan"
    page.reload()

    page.get_by_role("link", name="Change the status").click()
    page.get_by_label("Finalised").check()
    page.get_by_role("button", name="Change the status").click()
    expect(page.get_by_role("cell", name="Finalised")).to_be_visible()

    page.get_by_role("link", name="Delete").click()
    page.get_by_label("To confirm").fill(folder)
    page.get_by_role("button", name="Delete for good").click()
    expect(page.get_by_text("was deleted from the archive")).to_be_visible()
    page.get_by_role("link", name="Recent changes").click()
    expect(page.locator("tbody a")).to_have_text(["Bebauungsplan Weststadt"])
    assert_accessible(page)
    assert dimag.server.ramp_files() == []

from playwright.sync_api import expect

from portal.archives.models import Fonds
from portal.packages.keys import KeyPair
from tests.support.browser import assert_accessible, sign_in
from tests.support.certificates import key_pair, p12
from tests.support.people import PASSWORD, make_user
from tests.support.remote import admit, dismiss
from tests.support.vault import running_vault

FONDS = "region/minutes"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def shows(page, text):
    expect(page.get_by_role("main")).to_contain_text(text)


def upload_certificate(page, pair, password="secret"):
    file = {"name": "portal.p12", "mimeType": "application/x-pkcs12", "buffer": p12(pair)}
    page.get_by_label("Certificate file").set_input_files(file)
    page.get_by_label("Password").fill(password)
    press(page, "Upload")


def connect(page, url, pair):
    follow(page, "Connect iArxiu")
    page.fill("[name=name]", "regional")
    page.fill("[name=url]", url)
    page.get_by_text("More settings").click()
    page.get_by_label("Seconds between checks").fill("0")
    assert_accessible(page)
    press(page, "Continue")
    upload_certificate(page, pair, "wrong")
    shows(page, "The password does not open this file.")
    upload_certificate(page, pair)


def deposit(page, url, fonds):
    page.goto(f"{url}/fonds/{fonds.pk}/deposits/new/")
    page.get_by_role("button", name="Single document").click()
    page.set_input_files("#choose-files", {"name": "acta.txt", "mimeType": "text/plain", "buffer": b"The minutes.\n"})
    expect(page.locator("#files")).to_contain_text("acta.txt")
    values = {"Reference code": "R1", "Classification code": "A100", "Series": "Minutes", "Title": "First deposit"}
    for label, value in values.items():
        page.locator("#draft").get_by_label(label).first.fill(value)
    press(page, "Check and send")
    press(page, "Send to the archive")
    expect(page.locator(".state-good").first).to_have_text("Archived")


def test_a_remote_archive_is_connected_deposited_in_and_given_a_new_certificate(
    page, live_server, worker, site_admin, tmp_path
):
    first, second = key_pair("Town hall"), KeyPair.generate("Town hall, renewed")
    make_user("archivist")
    with running_vault(tmp_path / "second", owner=key_pair("Stranger")) as regional:
        sign_in(page, live_server.url, site_admin.username, PASSWORD)
        follow(page, "Administration")
        follow(page, "Archives")
        connect(page, regional.url, first)
        shows(page, "The archive does not trust this portal's certificate.")
        assert_accessible(page)

        admit(regional, FONDS, first)
        press(page, "Test again")
        follow(page, "Continue to fonds")
        press(page, "Import from the archive")
        shows(page, f"New fonds: {FONDS}.")
        follow(page, "Continue to people")
        people_step = page.url
        follow(page, "Give a role")
        page.get_by_label("Person").select_option(label="archivist")
        page.get_by_label("Archivist: also").check()
        page.locator("main form .btn-primary").click()
        expect(page.get_by_role("status")).to_be_visible()

        fonds = Fonds.objects.named(FONDS)
        sign_in(page, live_server.url, "archivist", PASSWORD)
        deposit(page, live_server.url, fonds)

        sign_in(page, live_server.url, site_admin.username, PASSWORD)
        page.goto(people_step)
        follow(page, "Certificate")
        upload_certificate(page, second)
        press(page, "Switch to it")
        shows(page, "Nothing was switched")
        admit(regional, FONDS, second)
        press(page, "Test it")
        shows(page, f"The fonds {FONDS} can be searched.")
        assert_accessible(page)
        press(page, "Switch to it")
        expect(page.get_by_role("region", name="In use")).to_contain_text("renewed")

        dismiss(regional, FONDS, first)
        sign_in(page, live_server.url, "archivist", PASSWORD)
        page.goto(f"{live_server.url}/fonds/{fonds.pk}/search/?q=First")
        expect(page.get_by_role("link", name="First deposit")).to_be_visible()

from playwright.sync_api import expect

from portal.reference.models import Profile
from tests.support.browser import assert_accessible, sign_in
from tests.support.lists import TOPICS
from tests.support.people import PASSWORD
from tests.support.saem import SECRET, TOKEN, Reply
from tests.support.saem.holdings import eac


def check(page):
    page.set_viewport_size({"width": 380, "height": 700})
    assert_accessible(page)
    page.set_viewport_size({"width": 1280, "height": 800})


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def follow(page, name):
    page.locator("main").get_by_role("link", name=name, exact=True).first.click()
    page.wait_for_load_state()


def upload(page, name, text):
    page.set_input_files("[type=file]", {"name": name, "mimeType": "text/plain", "buffer": text.encode()})


def test_a_service_is_connected_and_an_archivist_uses_its_lists(
    page, live_server, worker, site_admin, archivist, fonds, saem
):
    sign_in(page, live_server.url, "site-admin", PASSWORD)
    page.goto(f"{live_server.url}/administration/reference/")
    check(page)
    follow(page, "Add a service")
    for name, value in {"name": "gironde", "url": saem.url, "token_id": TOKEN, "token_secret": SECRET}.items():
        page.fill(f"[name={name}]", value)
    check(page)
    press(page, "Save")
    page.get_by_label("Organisation*", exact=True).select_option(index=1)
    page.get_by_label("ARK of the organisation").fill("ark:/12345/o67")
    press(page, "Link the organisation")

    saem.before = lambda asked: Reply("", 503, {"Retry-After": 1}) if asked.arguments.get("set") == "agent" else None
    follow(page, "Choose thesauri")
    page.get_by_label("Matières").check()
    check(page)
    press(page, "Save and harvest")
    expect(page.get_by_text("is busy")).to_be_visible()
    check(page)
    saem.before = lambda asked: None
    expect(page.get_by_text("Added: 3")).to_be_visible()
    press(page, "Test now")
    expect(page.get_by_text("The token is accepted.")).to_be_visible()
    check(page)

    sign_in(page, live_server.url, "archivist", PASSWORD)
    lists = f"{live_server.url}/fonds/{fonds.pk}/lists/"
    page.goto(lists)
    follow(page, "Add a series")
    check(page)
    page.goto(lists)
    follow(page, "Import a spreadsheet")
    upload(page, "series.csv", "Code,Title\n007,\n")
    press(page, "Import")
    expect(page.get_by_text("Row 2, column “Title”")).to_be_visible()
    check(page)
    upload(page, "series.csv", "Code,Title,Access,Other names\n007,Llicències d’obres,acces public,LO\nA2,Beques,,\n")
    press(page, "Import")
    expect(page.get_by_role("link", name="Llicències d’obres")).to_be_visible()
    check(page)
    page.goto(f"{lists}import/skos/")
    check(page)
    upload(page, "topics.ttl", TOPICS.replace("Matières", "Temes"))
    press(page, "Import")
    expect(page.get_by_text("Under: économie › transport")).to_be_visible()
    follow(page, "Lists")
    check(page)
    follow(page, "Matières")
    check(page)

    page.goto(f"{lists}fields/")
    follow(page, "Bind fields")
    page.get_by_label("Keywords").select_option(label="Matières")
    check(page)
    press(page, "Save")
    expect(page.get_by_role("definition").filter(has_text="Matières")).to_be_visible()
    check(page)
    follow(page, "Submit a record")
    upload(page, "mairie.xml", eac("Mairie"))
    press(page, "Submit")
    expect(page.get_by_text("Its ARK is ark:/12345/r000000001")).to_be_visible()
    check(page)
    follow(page, "SEDA profiles")
    check(page)
    follow(page, str(Profile.objects.first()))
    expect(page.get_by_text("ArchivalProfile").first).to_be_visible()
    check(page)

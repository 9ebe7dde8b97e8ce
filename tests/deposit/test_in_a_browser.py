import io
import os
import re
from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.utils import timezone
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from portal.archives.models import Fonds
from portal.deposit.models import Deposit, Upload
from portal.packages.sheets import write_xlsx
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.browser import assert_accessible, sign_in
from tests.support.deposits import archived_package, describe, packages_in, write_tree
from tests.support.desk import ACCESS
from tests.support.lists import add_series
from tests.support.needs import eventually
from tests.support.people import PASSWORD


@pytest.fixture
def start(page, live_server, worker, clerk, fonds):
    def begin(kind):
        sign_in(page, live_server.url, "clerk", PASSWORD)
        page.goto(f"{live_server.url}/fonds/{fonds.pk}/deposits/new/")
        page.get_by_role("button", name=re.compile(f"^{kind}")).click()
        expect(page.get_by_role("button", name="Choose files")).to_be_visible()

    return begin


def test_twenty_folders_and_a_sheet_go_through_review_to_archived(
    page, start, live_server, reviewed, archivist, tmp_path
):
    folders = [f"2024-{number:04} Obres" for number in range(1, 21)]
    parent = write_tree(
        tmp_path / "2024", {f"{name}/{file}": name.encode() for name in folders for file in ("a.txt", "b/c.txt")}
    )
    start("Many case files")

    page.set_input_files("#choose-folder", parent)
    expect(page.get_by_text("Needs correcting: 20")).to_be_visible()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download the spreadsheet").click()
    heads, *rows = (
        CalamineWorkbook.from_filelike(io.BytesIO(download.value.path().read_bytes())).get_sheet_by_index(0).to_python()
    )
    for row in rows:
        row[heads.index("Classification code *")], row[heads.index("Series *")] = "A100", "Llicències"
    with (tmp_path / "filled.xlsx").open("wb") as out:
        write_xlsx(out, heads, rows)
    page.set_input_files("#sheet", tmp_path / "filled.xlsx")
    page.get_by_role("button", name="Upload").click()
    page.get_by_role("link", name="Check and send 20 case files").click()
    page.get_by_role("button", name="Submit for review").click()
    expect(page.get_by_text("Waiting for review: 20")).to_be_visible()
    assert_accessible(page)

    sign_in(page, live_server.url, "archivist", PASSWORD)
    page.goto(f"{live_server.url}/fonds/{reviewed.pk}/review/")
    page.get_by_label("Select all on this page").check()
    assert_accessible(page)
    page.get_by_role("button", name="Check and approve the selected").click()
    page.get_by_role("button", name="Approve and send").click()
    eventually(lambda: Deposit.objects.filter(state="archived").count() == 20, "twenty packages")

    page.get_by_role("link", name="Deposits").click()
    expect(page.locator("tbody .state-good")).to_have_count(20)
    assert len(packages_in(reviewed)) == 20
    last = Deposit.objects.get(name=folders[-1])
    assert archived_package(reviewed, last.package_id)[1] == dict.fromkeys(("a.txt", "b/c.txt"), folders[-1].encode())


def test_an_interrupted_upload_resumes_after_a_reload_and_the_draft_saves_itself(page, start, fonds, tmp_path):
    large = os.urandom(9 * 1024 * 1024)
    folder = write_tree(
        tmp_path / "2024-0012 Obres", {"large.bin": large, "plans/a.txt": b"a", "plans/a.txt.p7s": b"s"}
    )
    offsets, is_cut = [], [True]

    def pass_or_cut(route):
        offsets.append(offset := int(route.request.headers["upload-offset"]))
        route.abort() if offset and is_cut else route.continue_()

    page.route(re.compile(r"/uploads/[\w-]+/$"), pass_or_cut)
    page.on("dialog", lambda dialog: dialog.accept())
    start("Case file")
    page.set_input_files("#choose-folder", folder)
    expect(page.get_by_text("The connection was lost")).to_be_visible()
    page.reload()
    expect(page.get_by_text("These files did not finish uploading")).to_be_visible()

    is_cut.clear()
    page.set_input_files("#choose-folder", folder)
    expect(page.get_by_role("link", name="large.bin", exact=True)).to_be_visible()
    assert offsets.count(0) == 1
    expect(page.locator("#id_root-titol")).to_have_value("2024-0012 Obres")
    page.get_by_role("link", name="Series: This field is required.").click()
    page.keyboard.type("Llicències")
    page.get_by_label("Title: large.bin").fill("The plans")
    page.get_by_label("Classification code").fill("A100")
    page.keyboard.press("Enter")
    expect(page.locator("#checks")).to_contain_text("Ready")
    assert_accessible(page)

    page.get_by_role("link", name="a.txt", exact=True).click()
    assert_accessible(page)
    page.get_by_role("link", name="Cancel").click()
    page.get_by_role("button", name="Check and send").click()
    page.get_by_role("button", name="Send to the archive").click()
    expect(page.get_by_role("heading", name="It is in the archive")).to_be_visible()
    assert_accessible(page)

    package, contents = archived_package(fonds, Deposit.objects.get().package_id)
    assert (contents["large.bin"] == large, len(contents), package.root.children[0].label) == (True, 3, "The plans")


def test_a_file_chosen_before_the_script_arrives_is_uploaded(page, start):
    start("Single document")
    held = []
    page.route("**/js/upload.js", lambda route: held.append(route))
    page.reload(wait_until="commit")
    page.set_input_files("#choose-files", {"name": "early.txt", "mimeType": "text/plain", "buffer": b"Early."})
    expect(page.get_by_role("button", name="Add", exact=True)).to_be_visible()
    eventually(lambda: page.evaluate("true") and held, "the request for the script")[0].continue_()
    expect(page.get_by_role("link", name="early.txt", exact=True)).to_be_visible()


def test_files_that_never_left_the_computer_are_missed_and_a_refusal_outlasts_a_reload(page, start, fonds, tmp_path):
    Fonds.objects.update(max_file_bytes=1_000_000)
    files = {f"{number:02}.txt": b"%d" % number for number in range(30)} | {"scan.bin": bytes(1_000_001)}
    folder, let_through = write_tree(tmp_path / "2024-1", files), iter(range(10))
    page.route(
        re.compile(r"/uploads/$"), lambda route: route.abort() if next(let_through, None) is None else route.continue_()
    )
    page.on("dialog", lambda dialog: dialog.accept())
    start("Case file")
    page.set_input_files("#choose-folder", folder)
    expect(page.get_by_text("The connection was lost")).to_be_visible()
    eventually(lambda: Upload.objects.whole().count() == 10, "ten files")

    page.reload()

    expect(page.get_by_text("21 files have not been added.")).to_be_visible()
    expect(page.locator("#files")).to_contain_text("“scan.bin” is over the limit of 1 MB for a file.")
    assert_accessible(page)
    page.unroute_all()
    page.set_input_files("#choose-folder", folder)
    expect(page.get_by_text("1 file has not been added.")).to_be_visible()
    page.get_by_role("button", name="Leave out").click()
    expect(page.get_by_text("1 file was left out")).to_be_visible()
    expect(page.locator(".documents a.file-name")).to_have_count(30)


def test_a_series_and_a_documents_restriction_show_at_once_in_who_will_see_it(page, start, archivist, fonds, tmp_path):
    add_series(archivist, fonds, "007", "Llicències", PUBLIC)
    start("Case file")
    page.set_input_files("#choose-folder", write_tree(tmp_path / "2024-1", {"Acta.txt": b"a", "Nòmina.txt": b"b"}))
    expect(page.get_by_role("link", name="Acta.txt", exact=True)).to_be_visible()

    page.fill("#id_root-titol_serie_documental", "llic")
    page.get_by_role("option", name="Llicències").click()
    expect(page.locator("#readers")).to_contain_text("Public access")
    expect(page.locator(f"#id_root-{ACCESS}")).to_have_value(PUBLIC)
    page.get_by_label("Access: Nòmina.txt").select_option(RESTRICTED)

    expect(page.locator("#readers")).to_contain_text("Restricted, because of Nòmina.txt")
    expect(page.locator(".file-notes .access")).to_have_count(1)


def test_an_edit_made_after_the_session_ended_is_there_after_signing_in(page, start):
    start("Single document")
    page.fill("#id_root-titol", "Saved in time")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Saved in time")).to_be_visible()
    page.clock.install()  # Holds back the save that follows typing.
    page.clock.pause_at(timezone.now() + timedelta(hours=1))
    page.fill("#id_root-titol", "Typed too late")
    Session.objects.all().delete()

    page.keyboard.press("Enter")
    expect(page.get_by_text("What you had typed is kept.")).to_be_visible()
    page.clock.resume()
    page.fill("[name=login]", "clerk")
    page.fill("[name=password]", PASSWORD)
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", name="Typed too late")).to_be_visible()


def test_going_back_to_a_draft_does_not_reopen_what_was_restricted_since(page, start):
    start("Single document")
    page.select_option(f"#id_root-{ACCESS}", PUBLIC)
    expect(page.locator("#readers")).to_contain_text("Public access")
    page.get_by_role("link", name="Deposits").click()
    expect(page.get_by_role("link", name="Transfer register")).to_be_visible()
    describe(Deposit.objects.get(), **{ACCESS: RESTRICTED})

    page.go_back()
    expect(page.get_by_role("button", name="Choose files")).to_be_visible()
    page.fill("#id_root-titol", "Only the title")
    page.keyboard.press("Enter")

    expect(page.get_by_role("heading", name="Only the title")).to_be_visible()
    assert not Deposit.objects.get().public


def test_a_second_drop_is_announced_while_the_first_is_still_on_its_way(page, start):
    start("Case file")
    page.route(re.compile(r"/uploads/$"), lambda route: None)

    for name in ("first.txt", "second.txt"):
        with page.expect_response("**/announce/"):
            page.set_input_files("#choose-files", {"name": name, "mimeType": "text/plain", "buffer": b"Text."})

    assert sorted(Upload.objects.values_list("path", flat=True)) == ["first.txt", "second.txt"]

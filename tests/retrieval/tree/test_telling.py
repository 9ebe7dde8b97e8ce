"""Pages and commands say what state a record is in, and what to do next."""

import csv
import io

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from portal.accounts.models import Membership, Role
from portal.connectors.dimag.periods import days_of
from portal.deposit.models import Deposit
from portal.packages.vocabulary import RESTRICTED
from tests.support import deposits
from tests.support.consulting import package_url, run_as, search_url, text_of, titles, tree_of
from tests.support.packages import case_file, document
from tests.support.people import make_user, signed_in
from tests.vault.pdfs import text_in

pytestmark = pytest.mark.one_database


@pytest.fixture
def admin(fonds):
    fonds.options["groups"] = "keepers"
    fonds.save()
    return make_user("admin", fonds, Role.ADMIN, archive_groups=["keepers"])


def form_of(page):
    return dict(tree_of(page).xpath("//main//form")[0].form_values())


def test_what_is_marked_for_deletion_says_so_and_is_offered_for_nothing_new(dimag, fonds, url, archivist, admin):
    folder, other = (dimag.server.add("S", title, dimag.root) for title in ("Permits", "Plans"))
    aid, client = dimag.deposit(document(titol="Mill Lane"), folder), signed_in(archivist)
    chooser = reverse("deposit:folder", args=[fonds.pk, deposits.draft(archivist, fonds).pk])
    assert "Permits" in client.get(chooser).text

    client.post(url("tree-status", object=folder), {"status": "30"}, follow=True)

    for address in (url("browse", object=folder), url("browse", object=aid), package_url(fonds, aid)):
        page = text_of(client.get(address))
        assert "is marked for deletion" in page
        assert not any(offer in page for offer in ("Deposit here", "New folder", "Add a representation"))
    assert "Permits Marked for deletion" in text_of(client.get(url("tree-move", object=other)))
    assert "Nothing can be moved here" in client.get(url("tree-move", object=other, to=folder)).text
    assert "Permits" not in client.get(chooser).text
    for doomed, content in {folder: "Mill Lane", aid: "acta.txt"}.items():
        assert f"Contents {content}" in text_of(signed_in(admin).get(url("tree-delete", object=doomed)))
    with pytest.raises(CommandError, match=r"^A status can only be raised, and it has a higher one\.$"):
        run_as(archivist, fonds, "tree", "status", aid, "20")


@pytest.mark.both_databases
def test_a_draft_is_not_ready_until_it_has_another_folder(dimag, fonds, archivist):
    folder = dimag.server.add("S", "Permits", dimag.root)
    client, deposit = signed_in(archivist), deposits.draft(archivist, fonds)
    chooser = reverse("deposit:folder", args=[fonds.pk, deposit.pk])
    client.post(chooser, {"folder": folder})
    del dimag.server.objects[folder]
    deposits.settle(deposits.submit(Deposit.objects.get()))

    before = text_of(client.get(deposit.get_absolute_url()))
    after = client.post(chooser, {"folder": ""}, follow=True)

    assert ("Needs another folder" in before, "Ready" in before) == (True, False)
    assert ("Needs another folder" in after.text, bool(Deposit.objects.get().obstacle)) == (False, False)


@pytest.mark.parametrize(
    ("period", "days"),
    [
        ("1999", ("1999-01-01", "1999-12-31")),
        ("1999-2000", ("1999-01-01", "2000-12-31")),
        ("17.5.1999–2000-01-31", ("1999-05-17", "2000-01-31")),
        ("1999-05-17", ("1999-05-17", "1999-05-17")),
        ("um 1900", None),
    ],
)
def test_a_period_is_read_as_days(period, days):
    assert days_of(period) == days


def test_a_deposits_dates_follow_its_corrected_period(dimag, fonds, archivist):
    aid = dimag.deposit(case_file(data_obertura="2020-03-04T00:00:00", data_tancament="2021-03-04T00:00:00"))
    client = signed_in(archivist)

    def correct(period):
        run_as(archivist, fonds, "tree", "correct", aid, "--set", f"period={period}", "--set", "provenance=Amt 66")

    def found(first, last):
        return len(titles(client.get(search_url(fonds), {"since": f"{first}-01-01", "until": f"{last}-12-31"})))

    for period, cause in {"2021-13-45 - 1990": "not a date", "2021–1990": "ends before", "soon": "Write it as"}.items():
        with pytest.raises(CommandError, match=cause):
            correct(period)
    correct("1999-01-01 – 2000-01-01")

    page = client.get(package_url(fonds, aid))
    assert ("2020" in text_of(page), "2021" in text_of(page)) == (False, False)
    assert tree_of(page).xpath("//details[@open]//dd[. = 'Amt 66']")
    assert (found(1999, 2000), found(2020, 2021)) == (1, 0)


def test_a_record_without_its_files_keeps_its_description_and_stays_closed(dimag, fonds, admin, researcher):
    fonds.options["public"] = True
    fonds.save()
    values = {"codi_referencia": "REF-7", "numero_expedient": "B-8", "titol_serie_documental": "Bauakten"}
    aid = dimag.deposit(case_file(classificacio_seguretat_acces=RESTRICTED, **values))

    run_as(admin, fonds, "tree", "delete", aid, "--confirm", aid, "--files-only")

    page = text_of(signed_in(admin).get(package_url(fonds, aid)))
    for fact in ("Reference code REF-7", "File number B-8", "Series Bauakten", "Files deleted", "Restricted access"):
        assert fact in page
    assert not any(text in page for text in ("ZIP", "0 files", "ingestUser"))
    for _ in range(2):
        assert signed_in(researcher).get(package_url(fonds, aid)).status_code == 404
        assert run_as(researcher, fonds, "search", "B-8", "--json").strip() == "[]"
        call_command("catalogue", "update", fonds.full_reference, "--whole", stdout=io.StringIO())


def test_an_administrator_learns_how_to_delete_what_is_restricted_but_not_what_is(dimag, fonds, url, archivist, admin):
    folder = dimag.server.add("S", "Permits", dimag.root)
    aid = dimag.deposit(document(titol="SECRET", classificacio_seguretat_acces=RESTRICTED), folder)
    fonds.options["public"] = True
    fonds.save()
    Membership.objects.filter(user=admin).update(archive_groups=[])
    client = signed_in(admin)

    hidden, missing = (text_of(client.get(url("browse", object=one))) for one in (aid, "test-999"))
    refused = text_of(client.post(url("tree-delete", object=folder), {"confirmation": folder}))

    assert hidden == missing
    for page in (hidden, refused, text_of(client.get(package_url(fonds, aid)))):
        assert ("Granted groups" in page, "SECRET" in page, aid in page) == (True, False, False)
    assert "Give one the address" in signed_in(archivist).get(url("browse", object=aid)).text
    Membership.objects.filter(user=admin).update(archive_groups=["keepers"])
    client.post(url("tree-delete", object=aid), {"confirmation": aid})
    assert aid not in dimag.server.objects


def test_forms_keep_their_entries_while_the_archive_is_down(dimag_proxy, dimag, fonds, url, archivist, admin):
    aid, client = dimag.server.add_package("Plan", dimag.root), signed_in(archivist)
    correction = url("tree-correct", object=aid)
    entered = {
        correction: form_of(client.get(correction)) | {"description": 'Two\n"<lines>"'},
        url("tree-folder"): {"title": "Permits"},
        url("tree-status", object=aid): {"status": "20"},
        reverse("deposit:representation", args=[fonds.pk], query={"object": aid}): {"title": "PDF/A"},
        reverse("deposit:folder", args=[fonds.pk, deposits.draft(archivist, fonds).pk]): {"folder": "test-1"},
    }
    dimag_proxy.answer_html(times=100)

    kept = {address: form_of(client.post(address, entries)) for address, entries in entered.items()}
    deletion = signed_in(admin).post(url("tree-delete", object=aid), {"confirmation": aid, "extent": "files"})

    for address, entries in entered.items():
        assert kept[address].items() >= {pair for pair in entries.items() if pair[0] != "csrfmiddlewaretoken"}
    assert form_of(deletion).keys() == {"csrfmiddlewaretoken", "extent"}
    for address in (url("browse"), f"{search_url(fonds)}?q=plan"):
        assert "work again once it answers" in client.get(address).text
    dimag_proxy.clear()
    client.post(correction, kept[correction])
    assert dimag.server.objects[aid]["beschreibung-inhalt"] == 'Two\n"<lines>"'


def test_a_repeated_command_says_that_it_added_nothing(dimag, fonds, archivist, tmp_path):
    aid = dimag.server.add_package("Plan", dimag.root)
    (tmp_path / "plan.txt").write_text("Plan")
    who = ("--as", archivist.username, "--fonds", fonds.full_reference)

    for words in (("tree", "folder", "Permits"), ("represent", aid, tmp_path / "plan.txt", "--title", "Text")):
        for is_repeated in (False, True):
            call_command(*words, *who, stdout=io.StringIO(), stderr=(said := io.StringIO()))
            assert ("none was added" in said.getvalue()) == is_repeated


def test_a_command_quotes_the_archives_refusal_once(dimag, fonds, admin):
    dimag.server.is_administrator, aid = False, dimag.server.add_package("Plan", dimag.root)

    with pytest.raises(CommandError, match=r"no permission \(status 400\)$"):
        run_as(admin, fonds, "tree", "delete", aid, "--confirm", aid)


@pytest.mark.both_databases
def test_the_receipt_and_the_register_tell_of_a_deletion(fonds, archivist, admin):
    deposit, client = deposits.settle(deposits.submit(deposits.draft(archivist, fonds))), signed_in(archivist)

    run_as(admin, fonds, "tree", "delete", deposit.package_id, "--confirm", deposit.package_id)

    receipt = client.get(reverse("deposit:receipt", args=[fonds.pk, deposit.pk]))
    register = client.get(reverse("deposit:register", args=[fonds.pk]), {"export": "csv"})
    (row,) = csv.DictReader(io.StringIO(register.getvalue().decode("utf-8-sig")))
    assert "Deletion recorded on" in text_in(receipt.getvalue())
    assert (bool(row["Deletion recorded on"]), row["Loss recorded on"]) == (True, "")

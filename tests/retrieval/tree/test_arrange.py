"""Folders, corrections, representations and the protocol, from pages and commands."""

import io
import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command
from django.urls import reverse

from portal.accounts.models import Role
from portal.audit.models import Entry
from portal.deposit.checking import scanner
from portal.deposit.models import Batch, Deposit
from portal.packages.vocabulary import RESTRICTED
from tests.support import deposits
from tests.support.consulting import package_url, run_as, text_of, tree_of
from tests.support.dimag.site import unzipped
from tests.support.packages import case_file, document
from tests.support.people import make_user, signed_in

pytestmark = pytest.mark.one_database

either_way = pytest.mark.parametrize("choose_aids", [True, False])


@pytest.fixture
def tree(fonds, archivist):
    return lambda *words, user=archivist: json.loads(run_as(user, fonds, "tree", *map(str, words), "--json"))


@pytest.fixture
def admin(fonds):
    fonds.options["groups"] = "keepers"
    fonds.save()
    return make_user("admin", fonds, Role.ADMIN, archive_groups=["keepers"])


def configure(fonds, **options):
    fonds.connection.options |= options
    fonds.connection.save()


def sent_back(page):
    return dict(tree_of(page).xpath("//main//form")[0].form_values())


@either_way
def test_neither_a_lost_reply_nor_a_reload_doubles_a_folder(dimag_proxy, dimag, fonds, url, archivist, choose_aids):
    configure(fonds, choose_aids=choose_aids)
    client, title = signed_in(archivist), "Pläne <50%>"
    dimag_proxy.drop_reply("importDoc")

    said = [text_of(client.post(url("tree-folder"), {"title": title}, follow=True)) for _ in range(2)]

    assert ("answer was lost" in said[0], "here already" in said[1], title in said[1]) == (True, True, True)
    assert [dimag.server.objects[aid]["titel"] for aid in dimag.server.children(dimag.root)] == [title]
    assert Entry.objects.get(action="tree.folder_created").details == {"outcome": "unknown"}
    assert list((dimag.server.base / "tramesa").iterdir()) == []


def test_a_new_folder_never_takes_the_place_of_one_that_was_renamed(dimag, tree):
    first = tree("folder", "Permits")["id"]
    tree("correct", first, "--set", "title=Old permits")
    second = tree("folder", "Permits")["id"]
    tree("move", first, "--to", second)

    assert [(line["id"], line["title"]) for line in tree("list", second)] == [(first, "Old permits")]
    assert tree("status", first, "20") == {"id": first, "status": dimag.server.objects[first]["status-code"]}


def test_what_cannot_be_done_is_explained_and_nothing_is_sent(dimag, fonds, tree, clerk):
    record, marked = dimag.deposit(document()), dimag.server.add("S", "Old", dimag.root, status_code="30")
    dimag.server.calls.clear()
    refused = {
        ("folder", " "): "cannot be empty",
        ("folder", "x" * 1001): "1000 characters",
        ("folder", "x", "--in", record): "Only a folder",
        ("folder", "x", "--in", marked): "marked for deletion",
        ("folder", "x", "--in", dimag.other_root): "no such record",
        ("correct", record, "--set", "period="): "cannot be empty",
        ("correct", record, "--set", "description=x"): "cannot be corrected here",
        ("correct", record, "--set", "classificacio_seguretat_acces=x"): "cannot be corrected here",
        ("status", record, "40"): "set by deleting",
        ("delete", record, "--confirm", record): "Only an administrator",
        ("changes", "--since", "soon"): "takes a day",
    }
    for words, cause in refused.items():
        with pytest.raises(CommandError, match=cause):
            tree(*words)
    with pytest.raises(CommandError, match="Only an archivist"):
        tree("folder", "x", user=clerk)
    fonds.options["afis_prefix"] = "8"
    fonds.save()
    with pytest.raises(CommandError, match="kept in its AFIS"):
        tree("folder", "x")
    assert {"importDoc", "changeStatusCode"}.isdisjoint(dimag.server.calls)


def test_a_correction_shows_everywhere_keeps_the_record_closed_and_undoes_no_other(
    dimag, fonds, url, archivist, researcher, tree
):
    dimag.server.replaces_alternate_ids = True
    folder = dimag.server.add("S", "Permits", dimag.root)
    aid = dimag.deposit(case_file(numero_expedient="007", classificacio_seguretat_acces=RESTRICTED), folder)
    client, before = signed_in(archivist), set(dimag.server.objects)
    old_page = sent_back(client.get(url("tree-correct", object=aid)))
    tree("correct", aid, "--set", "fileNumber=B-8\ndeposit: x")

    client.post(url("tree-correct", object=aid), old_page | {"title": "Mill <Lane>"})

    page = text_of(client.get(package_url(fonds, aid)))
    assert ("Mill <Lane>" in page, "B-8 deposit: x" in page, "007" in page) == (True, True, False)
    assert [hit["title"] for hit in json.loads(run_as(archivist, fonds, "search", "B-8", "--json"))] == ["Mill <Lane>"]
    assert (set(dimag.server.objects), dimag.server.objects[aid]["pid"]) == (before, folder)
    assert signed_in(researcher).get(package_url(fonds, aid)).status_code == 404
    assert [entry.details["fields"] for entry in Entry.objects.filter(action="tree.corrected").order_by("pk")] == [
        ["fileNumber"],
        ["title"],
    ]


def test_another_programs_record_takes_a_description_but_none_that_bears_on_access(dimag, tree):
    aid = dimag.server.add_package("Plan", dimag.root, provenienz="Bauamt")

    fields = tree("correct", aid, "--set", "description=Two\nlines", "--set", "provenance=")["fields"]

    assert (fields["description"], fields["provenance"], fields["period"]) == ("Two\nlines", "", "2019")
    with pytest.raises(CommandError, match="who sees the record"):
        tree("correct", aid, "--set", "description=x\ningestUser: y")


@either_way
def test_a_representation_is_added_once_and_can_be_fetched_alone(
    dimag_proxy, dimag, fonds, archivist, tmp_path, choose_aids
):
    configure(fonds, choose_aids=choose_aids)
    aid, client = dimag.deposit(document(b"old")), signed_in(archivist)
    address = reverse("deposit:representation", args=[fonds.pk], query={"object": aid})
    (tmp_path / "acta.pdf").write_bytes(b"new")
    dimag_proxy.drop_reply("importDoc")

    page = client.post(address, {"title": "PDF/A", "files": SimpleUploadedFile("acta.pdf", b"new")}, follow=True)
    again = json.loads(run_as(archivist, fonds, "represent", aid, tmp_path / "acta.pdf", "--title", "PDF", "--json"))

    assert ("answer was lost" in page.text, "acta.pdf" in page.text) == (True, True)
    assert again == {"id": dimag.server.children(aid)[1], "new": False}
    assert (len(dimag.server.children(aid)), dimag.server.ramp_files()) == (2, [])
    for choice, contents in {"first": (True, False), "last": (False, True)}.items():
        run_as(archivist, fonds, "get", aid, "--representations", choice, "-o", tmp_path / "got.zip")
        held = unzipped((tmp_path / "got.zip").read_bytes()).values()
        assert (b"old" in held, b"new" in held) == contents


def test_a_representation_cannot_pass_for_a_mark_or_carry_a_virus(dimag, fonds, archivist, monkeypatch):
    aid, client = dimag.server.add_package("Plan", dimag.root), signed_in(archivist)
    address = reverse("deposit:representation", args=[fonds.pk], query={"object": aid})

    def post(title, *names):
        return client.post(address, {"title": title, "files": [SimpleUploadedFile(name, b"x") for name in names]}).text

    assert "own. Choose another" in post(f"Tramesa {'0' * 20} public", "a")
    assert "at least one file" in post("PDF")
    assert "Two of the files" in post("PDF", "a", "a")
    monkeypatch.setattr(scanner, "is_configured", lambda: True)
    monkeypatch.setattr(scanner, "scan", lambda path, name: f"Eicar-{path.read_text()}")
    assert "holds a virus (Eicar-x)" in post("PDF", "a")
    assert "importDoc" not in dimag.server.calls


def test_the_protocol_comes_without_the_records_files(dimag, url, archivist, tree, tmp_path):
    aid = dimag.server.add_package("Plan", dimag.root)
    logs = {f"p-{part}.xml" for part in dimag.server.subtree(aid)[:2]}

    zipped = unzipped(signed_in(archivist).get(url("tree-protocol", object=aid)).getvalue())
    tree("protocol", aid, "-o", tmp_path / "log.zip")

    assert zipped.keys() == unzipped((tmp_path / "log.zip").read_bytes()).keys() == {"verz_obj.xml", *logs}
    assert (Entry.objects.filter(action="tree.protocol_exported").count(), dimag.server.ramp_files()) == (2, [])


@pytest.mark.both_databases
def test_an_ordinary_dimag_account_only_marks_and_says_who_can_finish(dimag, url, admin):
    dimag.server.is_administrator, aid = False, dimag.server.add_package("Plan", dimag.root)

    said = text_of(signed_in(admin).post(url("tree-delete", object=aid), {"confirmation": aid}))

    assert ("Deleting takes a DIMAG administrator" in said, "Marked for deletion" in said) == (True, True)
    assert dimag.server.objects[aid]["status-code"] == "30"
    assert set(Entry.objects.filter(package=aid).values_list("action", flat=True)) == {
        "tree.deletion_ordered",
        "tree.marked",
    }


def test_status_40_deletes_the_files_and_keeps_the_record_closed(dimag, fonds, url, admin, researcher, tree):
    aid = dimag.deposit(document(classificacio_seguretat_acces=RESTRICTED))
    client, deletion = signed_in(admin), {"confirmation": aid, "extent": "files"}

    client.post(url("tree-delete", object=aid), deletion)

    assert "deleted already" in client.post(url("tree-delete", object=aid), deletion).text
    assert (dimag.server.objects[aid]["status-code"], dimag.server.contents) == ("40", {})
    assert "Its files were deleted" in client.get(package_url(fonds, aid)).text
    assert signed_in(researcher).get(package_url(fonds, aid)).status_code == 404
    assert tree("delete", aid, "--confirm", aid, user=admin) == {"id": aid, "status": "50"}
    assert tree("list") == []


def test_the_command_deposits_into_a_folder_once(dimag_proxy, dimag, fonds, archivist, tmp_path):
    dimag.server.exports_documentation = False
    folder = dimag.server.add("S", "Permits", dimag.root)
    (tmp_path / "acta.txt").write_text("Minutes")
    values = {**deposits.SERIES, "classificacio_seguretat_acces": "acces public"}
    dimag_proxy.drop_reply("importDoc")

    (result,), refusal = deposits.run_deposit(
        archivist, fonds, tmp_path / "acta.txt", "--wait", "--folder", folder, **values
    )

    assert (refusal, dimag.server.children(folder), dimag.server.calls.count("importDoc")) == (None, [result["id"]], 1)
    assert deposits.step(Deposit.objects.get()).verified_at


def test_a_deposit_whose_folder_has_left_is_refused_until_another_is_chosen(dimag, fonds, archivist):
    first, second = (dimag.server.add("S", title, dimag.root) for title in ("Permits", "Plans"))
    client, deposit = signed_in(archivist), deposits.draft(archivist, fonds)
    address = reverse("deposit:folder", args=[fonds.pk, deposit.pk])
    assert "Permits" in client.post(address, {"folder": first}, follow=True).text
    dimag.server.moveObject(first, dimag.other_root)

    deposit = deposits.settle(deposits.submit(Deposit.objects.get()))
    assert (deposit.state, deposit.obstacle.code) == ("refused", "folder-gone")

    client.post(address, {"folder": second})
    assert [deposits.settle(deposits.submit(Deposit.objects.get())).package_id] == dimag.server.children(second)


def test_a_batch_starts_in_a_folder_but_only_in_one_that_its_owner_sees(dimag, fonds, archivist, clerk):
    folder = dimag.server.add("S", "SECRET", dimag.root)
    address = reverse("deposit:new", args=[fonds.pk], query={"folder": folder})
    start = {"batch": fonds.templates[0].urn}

    refused = signed_in(clerk).post(address, start)
    signed_in(archivist).post(address, start)

    assert ("no such folder" in refused.text, "SECRET" in refused.text) == (True, False)
    assert deposits.draft(archivist, fonds, batch=Batch.objects.get()).folder["id"] == folder


def test_a_site_administrator_lists_the_afis_prefixes(dimag, fonds, site_admin):
    client, address = signed_in(site_admin), reverse("administration:archive_prefixes", args=[fonds.connection.pk])
    assert "No AFIS is attached" in client.get(address).text
    dimag.server.has_afis = True

    call_command("archive", "prefixes", "land", "--json", stdout=(out := io.StringIO()))

    assert json.loads(out.getvalue()) == [{"prefix": "8", "title": "Findbuch"}]
    assert "8 Findbuch" in text_of(client.get(address))

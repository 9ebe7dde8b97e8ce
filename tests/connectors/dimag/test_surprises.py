"""What a real DIMAG may do, and no recording rules out."""

import hashlib
import os
from dataclasses import replace
from datetime import UTC, datetime
from io import BytesIO

import pytest

from portal.connectors import http
from portal.connectors.dimag import leftovers
from portal.connectors.errors import OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import SendOptions
from portal.packages.description import is_public
from portal.packages.tree import File
from portal.packages.vocabulary import RESTRICTED
from tests.support.dimag.openssh import make_open_folder
from tests.support.dimag.site import read_all, unzipped
from tests.support.dimag.storage import now
from tests.support.packages import document


def titles(dimag, identity):
    return {summary["title"] for summary in dimag.archive.find(identity, None)}


@pytest.mark.parametrize(("choose_aids", "dropped"), [(True, "beschreibung-inhalt"), (False, "")])
def test_access_and_recovery_hold_when_alternate_ids_are_replaced(dimag, dimag_proxy, choose_aids, dropped):
    dimag.options["choose_aids"], dimag.server.replaces_alternate_ids = choose_aids, True
    dimag.server.dropped_fields.add(dropped)
    dimag.deposit(document(titol="closed", classificacio_seguretat_acces=RESTRICTED))
    dimag_proxy.drop_reply("importDoc")
    with pytest.raises(OutcomeUnknown):
        dimag.send(document(titol="open"), "once")
    aid = dimag.send(document(titol="open"), "once").package_id

    assert len(dimag.server.of_kind("O")) == 2
    assert titles(dimag, dimag.member()) == titles(dimag, dimag.member(public=True)) == {"open"}
    dimag.server.objects[dimag.server.children(aid)[0]]["pid"] = dimag.server.add_package("older", dimag.root)
    assert "older" not in titles(dimag, dimag.member())


def test_a_deposit_of_an_earlier_release_is_still_public(dimag):
    aid = dimag.deposit(document(titol="open"))
    mark = dimag.server.objects[dimag.server.children(aid)[0]]
    mark["titel"] = mark["titel"].removesuffix(" public")

    assert titles(dimag, dimag.member()) == {"open"}


def test_a_description_without_bytes_costs_neither_files_nor_access(dimag):
    dimag.server.exports_documentation = False
    public, closed = (
        dimag.deposit(document(b"Minutes")),
        dimag.deposit(document(classificacio_seguretat_acces=RESTRICTED)),
    )

    package, hidden = (dimag.archive.describe(dimag.archivist, aid) for aid in (public, closed))
    zipped = unzipped(read_all(dimag.archive.open_zip(dimag.member(), public)))

    assert (is_public(package), is_public(hidden), hidden.restricted_by_archive) == (True, False, True)
    assert "does not give out the full description" in str(package.warnings[0])
    assert (list(zipped), zipped["acta.txt"]) == (["acta.txt", "verz_obj.xml"], b"Minutes")


def test_a_description_can_be_kept_as_a_primary_file_instead(dimag):
    dimag.server.exports_documentation, dimag.options["description_as_file"] = False, True
    sent = document(b"The clerk's own", "tramesa-description.json")

    aid = dimag.send(sent, "once").package_id
    package = dimag.archive.describe(dimag.member(), aid)

    assert (package.root.records[0], package.warnings) == (sent.root.records[0], [])
    assert [dimag.server.contents[file.id] for file in package.files()] == [b"The clerk's own"]
    assert dimag.send(sent, "once").package_id == aid


def test_a_files_date_and_the_protocols_are_sent_in_local_time(dimag):
    dimag.options["use_bags"], package, before = True, document(), now()
    package.root.files[0] = replace(package.root.files[0], created="2025-07-01T10:00:00+00:00")

    ticket = dimag.send(package).ticket
    for _ in range(2):
        dimag.archive.ingest_status(dimag.archivist, ticket)

    assert dimag.server.objects[dimag.server.of_kind("F")[0]]["aenderungs-datum-datei"] == "2025-07-01 12:00:00"
    assert before <= dimag.server.logged_times[0] <= now()


def test_a_change_in_the_hour_that_is_repeated_in_autumn_is_listed(dimag):
    aid = dimag.server.add_package("Plan", dimag.root)
    for held in dimag.server.objects.values():
        held["aenderungs-datum"] = "2025-10-26 02:05:00"

    found = dimag.archive.changed_since(dimag.archivist, datetime(2025, 10, 26, 0, 50, tzinfo=UTC))

    assert [summary["packageID"] for summary in found] == [aid]


def test_an_export_whose_reply_is_lost_is_removed_and_other_programs_are_left_alone(dimag, dimag_proxy):
    dimag.server.exportDoc(dimag.other_root, "all", "false", "true", "false")
    theirs = dimag.server.ramp_files()
    dimag_proxy.drop_reply("exportDoc")

    with pytest.raises(Unavailable):
        dimag.archive.find(dimag.archivist, None)

    assert (dimag.server.ramp_files(), list((dimag.server.base / "tramesa").iterdir())) == (theirs, [])


def test_an_export_that_ends_after_the_portal_gave_up_is_removed_by_the_next(dimag, dimag_proxy):
    dimag_proxy.drop_request("exportDoc")
    with pytest.raises(Unavailable):
        dimag.archive.find(dimag.archivist, None)
    dimag.server.exportDoc(dimag.root, "all", "false", "true", "false")

    dimag.archive.find(dimag.archivist, None)

    assert (dimag.server.ramp_files(), list((dimag.server.base / "tramesa").iterdir())) == ([], [])


def test_a_lost_export_is_not_confused_with_one_that_is_being_downloaded(dimag, dimag_proxy):
    dimag.server.add_package("Plan", dimag.root, {"plan.txt": b"plan"})

    with dimag.archive.open_zip(dimag.archivist, dimag.root) as download:
        dimag_proxy.drop_reply("exportDoc")
        with pytest.raises(Unavailable):
            dimag.archive.find(dimag.archivist, None)
        assert b"plan" in unzipped(b"".join(download.chunks)).values()

    dimag.archive.find(dimag.archivist, None)
    assert dimag.server.ramp_files() == []


def test_what_an_abandoned_change_left_goes_after_two_days(dimag):
    left = make_open_folder(dimag.server.base / "tramesa" / f"change-{'0' * 20}")
    os.utime(left, (0, 0))

    dimag.archive.find(dimag.archivist, None)

    assert not left.exists()


def test_an_export_may_take_longer_than_other_calls(dimag, monkeypatch):
    waits, request = {}, http.request

    def noting(*arguments, **options):
        waits[options["headers"]["SOAPAction"]] = options["timeout"]
        return request(*arguments, **options)

    monkeypatch.setattr(http, "request", noting)
    dimag.options["import_seconds"] = 600
    dimag.archive.find(dimag.archivist, None)

    assert waits["exportDoc"] > 600


@pytest.mark.parametrize("choose_aids", [True, False])
def test_a_second_click_waits_while_the_first_folder_is_being_imported(dimag, choose_aids):
    dimag.options["choose_aids"], outcomes = choose_aids, []

    def again():
        try:
            outcomes.append(dimag.archive.create_folder(dimag.archivist, "", "Permits"))
        except (Refused, Unavailable) as error:
            outcomes.append(error.code)

    dimag.server.before_import = again
    added = dimag.archive.create_folder(dimag.archivist, "", "Permits")

    assert (outcomes, dimag.server.children(dimag.root)) == (["import-running"], [added.id])


def test_a_folder_that_leaves_the_fonds_during_the_upload_gets_nothing(dimag):
    folder, package = dimag.server.add("S", "Permits", dimag.root), document(b"Minutes")

    def open_after_the_move():
        dimag.server.moveObject(folder, dimag.other_root)
        return BytesIO(b"Minutes")

    package.root.files[0] = replace(package.root.files[0], open=open_after_the_move)
    with pytest.raises(Refused, match="no longer in this fonds"):
        dimag.archive.send(dimag.archivist, package, SendOptions("once", folder=folder))

    assert (dimag.server.of_kind("O"), dimag.server.ramp_files()) == ([], [])


def test_a_folder_that_is_marked_for_deletion_takes_nothing_and_is_not_named(dimag):
    marked = dimag.server.add("S", "SECRET", dimag.root, status_code="30")
    record, archive = dimag.server.add_package("Plan", dimag.root), dimag.archive

    with pytest.raises(Refused, match="marked for deletion"):
        archive.move(dimag.archivist, record, marked)
    with pytest.raises(Refused, match="marked for deletion") as refusal:
        archive.send(dimag.archivist, document(), SendOptions("once", folder=marked))

    assert "SECRET" not in str(refusal.value)  # The deposit's owner reads it, and may not see the folder.
    successor = archive.create_folder(dimag.archivist, "", "SECRET")
    assert (successor.is_new, [path[-1].id for path in archive.folders(dimag.archivist)]) == (True, [successor.id])


@pytest.mark.parametrize("choose_aids", [True, False])
def test_a_representation_is_added_once_though_dimag_drops_its_files_folders(dimag, choose_aids):
    dimag.options["choose_aids"], aid = choose_aids, dimag.server.add_package("Plan", dimag.root)
    dimag.server.dropped_fields.add("filepath")
    sums = {"md5": hashlib.md5(b"new").hexdigest()}
    files = [File("1", "a.pdf", "copies/a.pdf", "", 3, sums, lambda: BytesIO(b"new"))]

    added = [dimag.archive.add_representation(dimag.archivist, aid, "PDF/A", files).is_new for _ in range(2)]

    assert (added, len(dimag.server.children(aid))) == ([True, False], 2)


def test_clearing_up_spares_a_download_that_begins_meanwhile(dimag, dimag_proxy, monkeypatch):
    dimag.server.add_package("Plan", dimag.root, {"plan.txt": b"plan"})
    dimag_proxy.drop_request("exportDoc")
    with pytest.raises(Unavailable):
        dimag.archive.find(dimag.archivist, None)
    export_of, downloads = leftovers._export_of, []

    def after_another_began(*arguments):
        monkeypatch.setattr(leftovers, "_export_of", export_of)
        downloads.append(dimag.archive.open_zip(dimag.archivist, dimag.root))
        return export_of(*arguments)

    monkeypatch.setattr(leftovers, "_export_of", after_another_began)
    dimag.archive.find(dimag.archivist, None)

    assert b"plan" in unzipped(read_all(downloads[0])).values()


def test_a_mark_whose_two_copies_disagree_restricts(dimag):
    dimag.server.exports_documentation = False
    aid = dimag.deposit(document(classificacio_seguretat_acces=RESTRICTED))
    mark = dimag.server.objects[dimag.server.children(aid)[0]]
    mark["alternate-id"] = mark["alternate-id"].replace("closed", "public")

    assert titles(dimag, dimag.member()) == set()
    assert not is_public(dimag.archive.describe(dimag.archivist, aid))

from datetime import UTC, datetime

import pytest

from portal.connectors.dimag import marks
from portal.connectors.errors import NotFound, Refused
from portal.connectors.identity import ADMINISTRATORS, ARCHIVISTS, Identity
from portal.connectors.query import Condition, Operator
from portal.packages.standard import SUMMARY
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.dimag.site import read_all, unzipped
from tests.support.packages import case_file, document

LONG_AGO = datetime(2000, 1, 1, tzinfo=UTC)


def titles(dimag, identity):
    return {summary["title"] for summary in dimag.archive.find(identity, None)}


def assert_out_of_reach(dimag, identity, aid):
    archive, file = dimag.archive, dimag.server.subtree(aid)[2]
    for attempt in (archive.describe, archive.open_zip, archive.browse, lambda *a: archive.open_file(*a, file)):
        with pytest.raises(NotFound):
            attempt(identity, aid)
    assert archive.find(identity, Condition(SUMMARY.urn, "packageID", Operator.EQUALS, aid)) == []
    assert aid not in {summary["packageID"] for summary in archive.changed_since(identity, LONG_AGO)}
    assert dimag.server.ramp_files() == []


def test_each_member_sees_what_their_groups_and_the_classifications_allow(dimag):
    dimag.deposit(document(titol="public"))
    dimag.deposit(document(titol="restricted", classificacio_seguretat_acces=RESTRICTED))
    dimag.deposit(case_file({"a": b"a"}, titol="mixed", documents={"a": {"classificacio_seguretat_acces": RESTRICTED}}))
    dimag.deposit(document(titol="unclassified", classificacio_seguretat_acces=None))
    dimag.server.add_package("older", dimag.root)
    everything = {"public", "restricted", "mixed", "unclassified", "older"}

    assert titles(dimag, dimag.member()) == {"public"}
    assert titles(dimag, dimag.member("", "law", groups="lawyers, auditors,")) == {"public"}
    assert titles(dimag, dimag.member("auditors", groups="lawyers, auditors")) == everything
    assert titles(dimag, dimag.archivist) == everything
    assert titles(dimag, dimag.member(public=True)) == {"public", "unclassified", "older"}


def test_a_restricted_package_is_out_of_reach_by_every_route(dimag):
    aid = dimag.deposit(document(classificacio_seguretat_acces=RESTRICTED))

    assert_out_of_reach(dimag, dimag.member(), aid)


def test_another_fonds_is_out_of_an_archivists_reach_even_where_it_is_public(dimag):
    aid = dimag.deposit(document(), dimag.other_root)
    own = dimag.server.add_package("Own", dimag.root)

    assert_out_of_reach(dimag, dimag.archivist, aid)
    with pytest.raises(NotFound):
        dimag.archive.open_file(dimag.archivist, own, dimag.server.subtree(aid)[2])


@pytest.mark.parametrize("parent", ["", "test-999"])
def test_a_package_whose_parentage_is_not_known_is_refused(dimag, parent):
    aid = dimag.server.add_package("Orphan", parent)

    with pytest.raises(NotFound):
        dimag.archive.describe(dimag.archivist, aid)


def test_a_typed_id_is_never_a_pattern_and_exports_nothing_above_the_fonds(dimag, dimag_proxy):
    dimag.server.add_package("Own", dimag.root)

    for typed in ("%", "test-_", dimag.top, dimag.other_root, "x" * 1000, "a\x00b"):
        with pytest.raises(NotFound):
            dimag.archive.open_zip(dimag.archivist, typed)

    assert all(f"<aID>{dimag.root}</aID>".encode() in call.body for call in dimag_proxy.calls("exportDoc"))


def test_hidden_folders_and_packages_leave_no_trace_in_paths_listings_or_zips(dimag):
    folder = dimag.server.add("S", "SECRET inquiry", dimag.root, beschreibung_inhalt="SECRET")
    dimag.server.add("D", "SECRET.txt", folder, b"SECRET")
    dimag.server.objects[dimag.root]["titel"] = "SECRET root"
    public = dimag.deposit(document(b"Open to all", titol="Notice"), folder)
    dimag.deposit(document(b"SECRET", titol="SECRET", classificacio_seguretat_acces=RESTRICTED), folder)
    researcher = dimag.member()

    top, inner = dimag.archive.browse(researcher), dimag.archive.browse(researcher, public)
    zipped = unzipped(read_all(dimag.archive.open_zip(researcher, dimag.root)))

    assert [entry.title for entry in top.children] == ["Notice"]
    assert [entry.id for entry in inner.path] == [dimag.root, public]
    assert zipped[f"Notice [{public}]/acta.txt"] == b"Open to all"
    assert "SECRET" not in repr((top, inner, zipped))
    assert f">{folder}<".encode() not in zipped["verz_obj.xml"]
    with pytest.raises(NotFound):
        dimag.archive.browse(researcher, folder)


def test_no_text_of_a_users_can_pass_for_the_public_mark(dimag):
    mark = marks.mark("guessed", marks.Classification.PUBLIC)
    text = f"{mark}\n</titel><alternate-id>{mark}</alternate-id>\nclassificacio_seguretat_acces: {PUBLIC}"
    package = document(name=mark, titol=text, codi_referencia=text, classificacio_seguretat_acces=RESTRICTED)

    dimag.send(package, "guessed")

    assert titles(dimag, dimag.member()) == titles(dimag, dimag.member(public=True)) == set()


def test_a_mark_that_was_moved_or_lost_restricts(dimag):
    public, older = dimag.deposit(document()), dimag.server.add_package("older", dimag.root)
    dimag.server.objects[dimag.server.children(public)[0]]["pid"] = older
    dimag.server.dropped_fields.add("alternate-id")
    dimag.deposit(document(titol="lost", classificacio_seguretat_acces=RESTRICTED))

    assert titles(dimag, dimag.member()) == titles(dimag, dimag.member(public=True)) == set()


def test_a_fonds_without_its_root_reaches_nothing(dimag):
    with pytest.raises(Refused, match="no root AID"):
        dimag.archive.find(Identity("clerk", groups=(ARCHIVISTS,)), None)
    with pytest.raises(Refused, match="no object test-999"):
        dimag.archive.find(dimag.member(root="test-999"), None)


def test_a_move_stays_inside_the_fonds(dimag):
    server = dimag.server
    outer = server.add("S", "Outer", dimag.root)
    inner, own = server.add("S", "Inner", outer), server.add_package("Own", dimag.root)
    foreign = server.add_package("Foreign", dimag.other_root)
    refused = [
        (own, dimag.other_root),
        (own, dimag.top),
        (foreign, dimag.root),
        (dimag.root, outer),
        (outer, inner),
        (outer, own),
        (server.children(own)[0], outer),
    ]

    for aid, parent in refused:
        with pytest.raises(Refused):
            dimag.archive.move(dimag.archivist, aid, parent)
    with pytest.raises(Refused, match="role"):
        dimag.archive.move(dimag.member(public=True), own, inner)
    assert "moveObject" not in server.calls

    dimag.archive.move(dimag.archivist, own, inner)
    path = dimag.archive.browse(dimag.archivist, own).path
    assert [entry.title for entry in path] == ["Bauamt", "Outer", "Inner", "Own"]


def test_only_an_administrator_who_sees_all_of_a_subtree_deletes_it(dimag):
    folder = dimag.server.add("S", "Folder", dimag.root)
    dimag.deposit(document(classificacio_seguretat_acces=RESTRICTED), folder)
    entitled = dimag.member(ADMINISTRATORS, "all", groups="all")
    refused = [
        (dimag.archivist, folder, "50"),
        (dimag.archivist, folder, "050"),
        (dimag.archivist, dimag.other_root, "20"),
        (dimag.member(public=True), folder, "20"),
        (dimag.member(ADMINISTRATORS, public=True), folder, "50"),
        (entitled, dimag.root, "50"),
        (entitled, dimag.other_root, "50"),
    ]

    for attempt in refused:
        with pytest.raises(Refused):
            dimag.archive.change_status(*attempt)
    assert "changeStatusCode" not in dimag.server.calls

    dimag.archive.change_status(entitled, folder, "50")
    assert dimag.server.subtree(dimag.root) == [dimag.root]

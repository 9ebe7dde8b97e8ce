import hashlib

import pytest

from portal.connectors.dimag.loadxml import read_control
from portal.connectors.errors import Refused, Unavailable
from tests.support.dimag.site import read_all, unzipped
from tests.support.packages import document
from tests.support.proxy import envelope


@pytest.fixture
def migrated(dimag):
    return dimag.server.add_package("Plan", dimag.root, {"plan.doc": b"old"}, {"plan.pdf": b"new"}, signatur="EL 1")


def test_a_package_that_others_put_there_is_described_from_dimags_fields(dimag, migrated):
    package = dimag.archive.describe(dimag.archivist, migrated)

    assert (package.title, package.root.records[0].first("signatur")) == ("Plan", "EL 1")
    assert [(node.label, node.files[0].name) for node in package.root.children] == [
        ("R1", "plan.doc"),
        ("R2", "plan.pdf"),
    ]
    file = package.files()[1]
    assert (file.mime, file.size, file.checksums) == ("application/pdf", 3, {"md5": hashlib.md5(b"new").hexdigest()})
    assert read_all(dimag.archive.open_file(dimag.archivist, migrated, file.id)) == b"new"
    assert dimag.server.ramp_files() == []


def test_a_representation_added_later_is_shown_beside_the_deposit(dimag):
    aid = dimag.deposit(document())
    dimag.server.add("F", "acta.pdf", dimag.server.add("R", "PDF/A", aid), b"%PDF")

    assert [file.name for file in dimag.archive.describe(dimag.member(), aid).files()] == ["acta.txt", "acta.pdf"]


def test_a_damaged_description_still_leaves_the_files_in_reach(dimag):
    aid = dimag.deposit(document())
    dimag.server.contents[dimag.server.of_kind("D")[0]] = b"{}"

    package = dimag.archive.describe(dimag.member(), aid)

    assert [file.name for file in package.files()] == ["acta.txt"]
    assert "missing or damaged" in str(package.warnings[0])


@pytest.mark.parametrize(("choice", "contents"), [("first", [b"old"]), ("last", [b"new"]), ("all", [b"old", b"new"])])
def test_a_subtree_comes_with_the_chosen_representations_and_their_metadata(dimag, migrated, choice, contents):
    zipped = unzipped(read_all(dimag.archive.open_zip(dimag.archivist, dimag.root, representations=choice)))

    (top,) = read_control(zipped.pop("verz_obj.xml")).trees()
    assert list(zipped.values()) == contents
    assert [file.get("sftp-dateiname") for file in top.below("F")] == list(zipped)


def test_no_name_in_the_archive_leads_out_of_the_unpacked_zip(dimag):
    aid = dimag.server.add_package("../..", dimag.root, {"../../a": b"1", "/b": b"2", "C:\\c": b"3", "/": b"4"})

    zipped = unzipped(read_all(dimag.archive.open_zip(dimag.archivist, aid)))

    assert list(zipped) == ["_/_/a", "b", "C__c", dimag.server.of_kind("F")[3], "verz_obj.xml"]


def test_a_wrong_md5_fails_a_download_before_its_last_byte(dimag):
    content = bytes(400_000)
    aid = dimag.server.add_package("Plan", dimag.root, {"plan.tiff": content})
    (file,) = dimag.server.of_kind("F")
    dimag.server.contents[file] = b"\x01" + content[1:]

    for download in (dimag.archive.open_file(dimag.archivist, aid, file), dimag.archive.open_zip(dimag.archivist, aid)):
        received = []
        with pytest.raises(Refused, match=r"plan\.tiff does not match its MD5"):
            received.extend(download.chunks)
        assert 0 < sum(map(len, received)) < len(content)
    assert dimag.server.ramp_files() == []


@pytest.mark.parametrize("chunks_read", [0, 1])
def test_an_abandoned_download_removes_its_export(dimag, chunks_read):
    aid = dimag.server.add_package("Plan", dimag.root, {"plan.tiff": bytes(5_000_000)})

    with dimag.archive.open_zip(dimag.archivist, aid) as download:
        assert all(next(download.chunks) for _ in range(chunks_read))
        assert dimag.server.ramp_files()

    assert dimag.server.ramp_files() == []


@pytest.mark.parametrize("path", ["", "/verz_obj.xml", "/Export/verz_obj.xml", "/Export/../tramesa/a", "/tramesa/a/b"])
def test_only_an_exports_own_folder_is_ever_removed(dimag, dimag_proxy, path):
    (dimag.server.base / "kept").write_text("somebody's import")
    dimag_proxy.answer("exportDoc", envelope(f"<r><status>200</status><ControlFile>{path}</ControlFile></r>"))

    with pytest.raises(Refused, match="unexpected place"):
        dimag.archive.browse(dimag.archivist)

    assert dimag.server.ramp_files() == ["kept"]


def test_a_broken_server_is_not_taken_for_a_missing_package(dimag, dimag_proxy, migrated):
    dimag_proxy.answer("exportDoc", envelope("<r><status>500</status><msg>Exception: database gone</msg></r>"))

    with pytest.raises(Unavailable, match="database gone"):
        dimag.archive.describe(dimag.archivist, migrated)

import errno
import shutil

import ocfl
import pytest

from portal.connectors.errors import ConnectorError, Duplicate, NotFound, Unavailable
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from portal.vault import disk, tables
from portal.vault.storage import Draft
from tests.support.needs import eventually
from tests.support.packages import case_file, document
from tests.vault.local import ARCHIVIST, READER


def test_an_independent_validator_accepts_the_storage(local):
    local.deposit(document(b"minutes"))
    local.deposit(case_file({"a/same.txt": b"twice", "b/same.txt": b"twice", "Sol·licitud 50%.pdf": b""}))
    root = ocfl.StorageRoot(root=str(local.folder / "storage"))
    assert root.validate(validate_objects=True, check_digests=True), root.errors
    assert (root.num_objects, root.good_objects) == (2, 2)
    for object_id in local.service.storage.object_ids():
        assert local.folder / "storage" / root.object_path(object_id) == local.service.storage.folder(object_id)


HARM = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "overwritten": lambda path: path.write_bytes(b"x" * 50_000),
    "cut in half": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "partly zeroed": lambda path: path.write_bytes(path.read_bytes()[:12288].ljust(path.stat().st_size, b"\0")),
}


@pytest.mark.parametrize("harm", HARM.values(), ids=HARM)
def test_an_index_harmed_under_a_running_vault_hides_nothing_and_admits_no_duplicate(local, harm):
    package = document(titol="kept")
    local.deposit(package)
    eventually(lambda: not local.leftovers(), "the queue to empty")
    harm(local.folder / "index.sqlite3")
    with pytest.raises(Duplicate):
        local.deposit(package, route="zip")
    assert local.titles() == ["kept"]


def test_an_index_from_an_older_backup_catches_up_at_start(open_vault):
    local = open_vault()
    local.deposit(document(titol="first"))
    older = (local.folder / "index.sqlite3").read_bytes()
    ticket = local.send(document(titol="second")).ticket
    (local.folder / "index.sqlite3").write_bytes(older)
    local = open_vault()
    assert local.titles() == ["first", "second"]
    assert local.wait(ticket).package_id


def test_a_classification_edited_in_storage_opens_nothing(local):
    local.deposit(document(classificacio_seguretat_acces=RESTRICTED))
    mets = local.stored("mets.xml")
    mets.write_text(mets.read_text().replace(RESTRICTED, PUBLIC))
    assert len(local.service.index.rebuild().unreadable) == 1
    assert local.titles(identity=READER) == []


def test_a_lost_package_can_be_deposited_again(local):
    package = document(b"minutes")
    lost = local.deposit(package)
    shutil.rmtree(local.stored("acta.txt").parents[3])
    assert local.file(local.deposit(package)) == b"minutes"
    with pytest.raises(NotFound):
        local.file(lost)


@pytest.mark.parametrize("route", ["zip", "upload"])
@pytest.mark.parametrize("full_at", ["object", "content"])
def test_a_full_disk_is_named_and_leaves_nothing_half_written(local, monkeypatch, route, full_at):
    def sync(path):
        if path.name == full_at:
            raise OSError(errno.ENOSPC, "No space left on device")

    package = document()
    with monkeypatch.context() as patch:
        patch.setattr(disk, "sync", sync)
        with pytest.raises(ConnectorError, match="disk is full"):
            local.deposit(package, route=route)
    eventually(lambda: not local.leftovers(), "the queue to empty")
    assert local.service.storage.object_ids() == set()
    assert local.deposit(package, route=route)


def test_a_package_stored_while_the_index_is_full_is_never_left_out_of_an_answer(local, monkeypatch):
    insert = tables.insert

    def insert_without_room(database, entries, zone):
        database.execute("PRAGMA max_page_count = 1")
        insert(database, entries, zone)

    local.titles()
    with monkeypatch.context() as patch:
        patch.setattr(tables, "insert", insert_without_room)
        package_id = local.deposit(document(descripcio="words " * 4000), route="zip")
        with pytest.raises(Unavailable, match="disk is full"):
            local.titles()
    assert [found["packageID"] for found in local.archive.find(ARCHIVIST, None)] == [package_id]


def test_of_twins_that_are_ingested_together_the_first_is_never_out_of_the_index(local, monkeypatch):
    package, finish, commit, seen = document(), Draft.finish, local.service.storage.commit, []

    def overtaken(draft, *arguments, **options):
        monkeypatch.setattr(Draft, "finish", finish)
        seen.append(local.deposit(package, route="zip"))
        monkeypatch.setattr(local.service.storage, "commit", look_first)
        finish(draft, *arguments, **options)

    def look_first(*arguments):
        seen.append(list(local.service.index.package_ids().values()))
        return commit(*arguments)

    monkeypatch.setattr(Draft, "finish", overtaken)
    with pytest.raises(Duplicate):
        local.deposit(package, route="zip")
    assert seen == [seen[0], [seen[0]]]

"""A loss is recorded only of what no copy can bring back, and takes nothing else with it."""

import errno

import pytest
from django.core.management import CommandError

from portal.connectors.errors import Refused
from portal.connectors.preservation import State
from portal.packages.messages import Message
from portal.vault import disk as vault_disk
from portal.vault import mending
from portal.vault.faults import Away
from portal.vault.stores import Folder
from portal.vault.vault import SERVED_WITH
from tests.support.copies import SIDE
from tests.support.packages import document
from tests.vault.local import ARCHIVIST


@pytest.fixture
def harmed(with_replicas, disk):
    """Its file is gone from the vault, and whole in the replica."""
    local = with_replicas(disk)
    local.package_id = local.deposit(document(b"minutes"))
    local.tend()
    local.stored("acta.txt").unlink()
    return local


def test_a_repair_that_failed_for_want_of_room_is_no_loss(harmed, command, monkeypatch):
    drafted = vault_disk.drafted

    def without_room(parent, content, *prefix):
        if (chunks := list(content)) == [b"minutes"]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return drafted(parent, chunks, *prefix)

    monkeypatch.setattr(vault_disk, "drafted", without_room)

    with pytest.raises(CommandError, match="can still be mended"):
        command("record-loss", harmed.package_id)
    assert harmed.events("lost") == []


def test_nor_is_one_whose_source_went_away_meanwhile(harmed, disk, command, monkeypatch):
    read = Folder.read

    def cut_off(store, path):
        if store.root == disk.root and path.endswith("acta.txt"):
            raise Away(Message("It has gone."))
        return read(store, path)

    monkeypatch.setattr(Folder, "read", cut_off)

    with pytest.raises(CommandError, match="may hold a good copy"):
        command("record-loss", harmed.package_id)


def test_a_command_that_was_not_told_of_a_replica_says_so_and_records_no_loss(harmed, disk, command, monkeypatch):
    command("verify", "--repair")
    monkeypatch.delenv("TRAMESA_VAULT_REPLICAS")

    assert f"{disk.location} was left out" in command.remarks_on("status")
    assert "in the vault alone" in command("verify")
    harmed.stored("acta.txt").unlink()
    with pytest.raises(CommandError, match=f"also has a replica in {disk.location}"):
        command("record-loss", harmed.package_id)


def test_a_replica_that_was_not_asked_brings_a_lost_package_back(harmed, disk, command, monkeypatch):
    monkeypatch.delenv("TRAMESA_VAULT_REPLICAS")
    harmed.service.own.notes.drop(SERVED_WITH)  # As after a restore.
    command("record-loss", harmed.package_id)

    harmed.tend()

    assert disk.contents(f"{SIDE}set-aside/") == {}
    assert harmed.file(harmed.package_id) == b"minutes"
    assert harmed.keeper.standing(ARCHIVIST, harmed.package_id).state == State.SAFE


def test_a_package_that_the_ledger_has_forgotten_is_looked_for_in_the_replicas(with_replicas, disk, tmp_path):
    local = with_replicas(disk)
    local.deposit(document(name="earlier.txt"))
    local.tend()
    older = {name: (local.folder / name).read_bytes() for name in ("ledger.txt", "ledger.head", "index.sqlite3")}
    package_id = local.deposit(document(b"minutes"))
    local.tend()
    local.storage.delete(local.storage.object_of("acta.txt"))
    for name, content in older.items():
        (local.folder / name).write_bytes(content)
    disk.root.rename(tmp_path / "unplugged")
    local = with_replicas(disk)

    with pytest.raises(Refused, match="may hold a good copy"):
        local.keeper.record_loss(ARCHIVIST, package_id)
    (tmp_path / "unplugged").rename(disk.root)
    with pytest.raises(Refused, match="is whole"):
        local.keeper.record_loss(ARCHIVIST, package_id)


def test_clearing_a_lost_package_spares_one_that_has_just_taken_its_place(local, monkeypatch):
    package = document(b"minutes")
    lost = local.deposit(package)
    local.storage.delete(local.storage.object_of("acta.txt"))
    local.keeper.record_loss(ARCHIVIST, lost)
    may_write, again = mending.Mender._may_write, []

    def deposit_meanwhile(*arguments):
        again.append(local.deposit(package))
        return may_write(*arguments)

    monkeypatch.setattr(mending.Mender, "_may_write", deposit_meanwhile)
    local.service.mender.mend(local.service.own, lost)

    assert local.file(again[0] if again else local.deposit(package)) == b"minutes"

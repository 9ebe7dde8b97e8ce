"""A bad or missing file is mended from a good copy, and the bad bytes are kept."""

import errno
import json

import pytest
from django.core.management import CommandError

from portal.connectors.errors import Refused
from portal.connectors.preservation import State
from portal.vault import disk as vault_disk
from tests.support.copies import SIDE, FolderCopy
from tests.support.packages import case_file, document, file
from tests.vault.local import ARCHIVIST, READER, content, flip_a_byte

FILES = {"first.txt": b"The first.", "second.txt": b"The second."}


def both_inventories(copy, path):
    for inventory in ("inventory.json", "v1/inventory.json"):
        copy.flip(f"{copy.object_of('first.txt')}/{inventory}", 10)


def every_file(copy, path):
    for each in copy.objects():
        copy.delete(each)


HARM = {
    "changed": lambda copy, path: copy.flip(path),
    "truncated": lambda copy, path: copy.truncate(path),
    "deleted": lambda copy, path: copy.delete(path),
    "a stray file": lambda copy, path: copy.write(f"{path}.bak", b"stray"),
    "both inventories": both_inventories,
    "every file": every_file,
    "the object": lambda copy, path: copy.delete(copy.object_of("first.txt")),
}
OWN_FILES = ["0=ocfl_1.1", *(SIDE + name for name in ("replica.json", "ledger/000001.txt", "registry.json"))]


def set_aside(local, *replicas):
    places = [FolderCopy(local.folder).contents("set-aside/"), *(r.contents(f"{SIDE}set-aside/") for r in replicas)]
    return sorted(data for place in places for data in place.values())


@pytest.mark.parametrize(
    ("replica", "harm"),
    [*(("disk", harm) for harm in HARM), ("bucket", "changed")],
    indirect=["replica"],
)
def test_harm_to_either_copy_is_named_then_mended_and_recorded(with_replicas, replica, command, harm):
    local = with_replicas(replica)
    package_id = local.deposit(case_file(FILES))
    command("replicate")
    whole, bad_bytes = local.storage.objects(), []

    for name, copy in {"vault": local.storage, replica.location: replica}.items():
        HARM[harm](copy, copy.find("first.txt"))
        harmed = copy.objects()
        bad_bytes += [data for path, data in harmed.items() if data != whole.get(path)]
        with pytest.raises(CommandError, match=r"^Damaged packages: 1 of 1\.$"):
            command("verify", "--json")
        assert [each["copy"] for each in json.loads(command.out.getvalue())["copies"] if not each["whole"]] == [name]
        assert copy.objects() == harmed

        repaired = json.loads(command("verify", "--repair", "--json"))["repaired"]

        assert [(each["package"], each["copy"]) for each in repaired] == [(package_id, name)]
        assert (copy.objects(), copy.valid_objects()) == (whole, 1)
    assert set_aside(local, replica) == sorted(bad_bytes)
    assert local.file(package_id) == FILES["first.txt"]


@pytest.mark.parametrize("path", OWN_FILES)
@pytest.mark.parametrize("harm", ["flip", "delete"])
def test_a_replicas_own_files_are_checked_and_mended(with_replicas, disk, command, path, harm):
    local = with_replicas(disk)
    local.deposit(document())
    command("replicate")
    getattr(disk, harm)(path)

    with pytest.raises(CommandError, match=r"^A copy's own files are damaged\.$"):
        command("verify")
    command("verify", "--repair")

    assert disk.ledger() == (local.folder / "ledger.txt").read_bytes()
    assert ("All are intact" in command("verify"), disk.valid_objects()) == (True, 1)
    assert local.events("repaired") == [("repaired", "", disk.location)]


def test_three_copies_of_which_none_is_whole_mend_each_other(with_replicas, disk, bucket, command):
    local = with_replicas(disk, bucket)
    local.deposit(case_file(FILES))
    command("replicate")
    whole = local.storage.objects()
    local.storage.delete(local.storage.object_of("first.txt"))
    disk.flip(disk.find("first.txt"))
    bucket.delete(bucket.find("second.txt"))

    command("verify", "--repair")

    assert [copy.objects() for copy in (local.storage, disk, bucket)] == [whole] * 3


def test_with_no_good_copy_the_damaged_bytes_stay_where_they_are(with_replicas, disk, command):
    local = with_replicas(disk)
    package_id = local.deposit(case_file(FILES))
    command("replicate")
    local.storage.flip(local.storage.find("first.txt"))
    disk.truncate(disk.find("first.txt"))
    before = [local.storage.objects(), disk.objects()]

    for _ in range(2):
        with pytest.raises(CommandError, match="Damaged packages: 1 of 1"):
            command("verify", "--repair")

    assert ([local.storage.objects(), disk.objects()], set_aside(local, disk)) == (before, [])
    assert local.events("damaged") == [("damaged", package_id, "vault"), ("damaged", package_id, disk.location)]
    assert local.file(package_id, "BIN_2.0") == FILES["second.txt"]


def test_a_repair_for_which_there_is_no_room_is_named_and_the_others_are_made(
    with_replicas, disk, command, monkeypatch
):
    local, drafted = with_replicas(disk), vault_disk.drafted
    large, _ = (local.deposit(document(name.encode(), name)) for name in ("large.txt", "small.txt"))
    command("replicate")
    for name in ("large.txt", "small.txt"):
        local.stored(name).unlink()

    def without_room(parent, content, *prefix):
        if (chunks := list(content)) == [b"large.txt"]:
            raise OSError(errno.ENOSPC, "No space left on device")
        return drafted(parent, chunks, *prefix)

    monkeypatch.setattr(vault_disk, "drafted", without_room)
    with pytest.raises(CommandError, match="Damaged packages: 1 of 2"):
        command("verify", "--repair")

    assert ("No space left on device" in command.out.getvalue(), local.stored("small.txt").exists()) == (True, True)
    assert local.events("damaged") == [("damaged", large, "vault")]


def test_one_copy_is_enough_to_mend_an_inventory_and_to_clear_a_stray_folder(local, command):
    local.deposit(document())
    whole, folder = local.storage.objects(), local.stored("acta.txt").parents[2]
    flip_a_byte(folder / "inventory.json")
    for name in ("0=ocfl_object_1.1", "v1/inventory.json.sha256"):
        (folder / name).unlink()
    (folder / "v1" / "content" / "new folder").mkdir()

    command("verify", "--repair")

    assert (local.storage.objects(), local.storage.valid_objects()) == (whole, 1)


READS = {
    "a file": lambda local, package_id: local.file(package_id),
    "the ZIP": lambda local, package_id: content(local.archive.open_zip(ARCHIVIST, package_id)),
}


@pytest.mark.parametrize("read", READS.values(), ids=READS)
@pytest.mark.parametrize("harm", ["flip", "delete"])
def test_a_download_that_meets_damage_starts_the_repair(with_replicas, disk, read, harm):
    local = with_replicas(disk)
    package_id = local.deposit(case_file(FILES))
    local.tend()
    getattr(local.storage, harm)(local.storage.find("first.txt"))
    local.tend()
    assert local.events("repaired") == []

    if harm == "delete":
        with pytest.raises(Refused, match="damaged or missing"):
            read(local, package_id)
    else:
        assert FILES["first.txt"] not in read(local, package_id)
    local.tend()

    assert FILES["first.txt"] in read(local, package_id)
    assert local.events("repaired") == [("repaired", package_id, "vault")]


def test_a_repair_that_waited_for_a_replica_is_made_when_that_is_back(with_replicas, disk, tmp_path):
    local = with_replicas(disk)
    package_id = local.deposit(document(b"minutes"))
    local.tend()
    disk.root.rename(tmp_path / "unplugged")
    flip_a_byte(local.stored("acta.txt"))
    local.file(package_id)
    local.tend()
    assert [trouble.package for trouble in local.keeper.report(READER).troubles] == [package_id]
    with pytest.raises(Refused, match="may hold a good copy"):
        local.keeper.record_loss(ARCHIVIST, package_id)

    (tmp_path / "unplugged").rename(disk.root)
    local.tend()

    assert (local.file(package_id), local.keeper.report(READER).troubles) == (b"minutes", ())


def test_files_from_outside_are_taken_only_if_they_are_the_ones_that_were_archived(local):
    package_id = local.deposit(case_file(FILES))
    flip_a_byte(local.stored("first.txt"))

    assert local.keeper.mend(ARCHIVIST, package_id, [file("first.txt", b"A forgery.")]).state == State.HARMED
    assert local.keeper.mend(ARCHIVIST, package_id, [file("any name", FILES["first.txt"])]).state == State.SAFE

    assert (local.file(package_id), local.leftovers()) == (FILES["first.txt"], [])


def test_a_recorded_loss_reaches_the_replicas_which_keep_the_remains_aside(with_replicas, disk, command):
    local = with_replicas(disk)
    package = case_file(FILES)
    package_id = local.deposit(package)
    command("replicate")
    for copy in (local.storage, disk):
        copy.delete(copy.find("first.txt"))

    command("record-loss", package_id)
    again = local.deposit(package)
    local.tend()

    assert set_aside(local, disk).count(FILES["second.txt"]) == 2
    assert (disk.objects(), local.keeper.standing(ARCHIVIST, again).state) == (local.storage.objects(), State.SAFE)
    assert "Packages checked: 1, in each of 2 copies" in command("verify")

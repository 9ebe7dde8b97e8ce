"""A replica becomes a whole copy, and nothing wrong ever reaches it."""

import json
import random
import shutil
import sys
import tracemalloc

import pytest
from django.core.management import CommandError

from portal.connectors.exchange import Grant
from portal.connectors.preservation import State
from portal.vault.configuration import Configuration
from portal.vault.replicas import keys, pages
from portal.vault.stores import Folder, WritableFolder
from portal.vault.stores.bucket import Bucket
from portal.vault.sweeps import Sweep
from portal.vault.vault import Vault
from tests.support.copies import SIDE, FolderCopy
from tests.support.needs import eventually
from tests.support.packages import case_file, document
from tests.support.vault import running_vault
from tests.vault.local import ARCHIVIST, READER, Client, flip_a_byte, local_vault


def copy_report(local, number=1):
    return local.keeper.report(READER).copies[number]


def test_a_replica_is_a_valid_root_with_the_same_objects_and_the_same_ledger(
    with_replicas, replica, command, monkeypatch
):
    monkeypatch.setattr(pages, "PAGE_LINES", 2)
    local = with_replicas(replica)
    first = local.deposit(case_file({"a/same.txt": b"twice", "b/same.txt": b"twice", "Sol·licitud 50%.pdf": b""}))
    assert (local.keeper.standing(ARCHIVIST, first).state, copy_report(local).behind) == (State.EXPOSED, 1)

    assert command("replicate") == "Packages: 1. Every replica is up to date.\n"
    local.deposit(document())
    assert local.tend() == []

    assert (replica.valid_objects(), replica.objects()) == (2, local.storage.objects())
    assert replica.ledger() == (local.folder / "ledger.txt").read_bytes()
    assert (local.keeper.standing(ARCHIVIST, first).state, copy_report(local).behind) == (State.SAFE, 0)
    assert command("verify") == "Packages checked: 2, in each of 2 copies. All are intact.\n"
    assert local.events("repaired", "damaged", "missing") == []


def test_a_running_vault_copies_by_itself_and_a_replica_that_hangs_holds_up_nothing(tmp_path, portal_key, disk, bucket):
    bucket.line.stall_after = 0
    environment = {"TRAMESA_VAULT_REPLICAS": f"{bucket.location},{disk.location}", **bucket.environment}
    with running_vault(tmp_path / "vault", portal_key, **environment) as vault:
        client = Client(vault.url, portal_key)
        client.archive.create_fonds(ARCHIVIST)
        client.deposit(document())

        def behind():
            return [copy.behind for copy in client.archive.keeper().report(READER).copies]

        eventually(lambda: behind() == [0, 1, 0], "the folder's copy")
        assert (bucket.paths(), disk.valid_objects()) == ([], 1)
        bucket.line.closing.set()
        eventually(lambda: behind() == [0, 0, 0], "the bucket's copy")
    assert bucket.objects() == disk.objects()


def test_a_package_that_is_damaged_before_it_is_copied_goes_over_only_once_it_is_whole(with_replicas, replica, command):
    local = with_replicas(replica)
    package_id = local.deposit(case_file({"first.txt": b"first", "second.txt": b"second"}))
    local.deposit(document())
    flip_a_byte(local.stored("second.txt"))

    local.tend()

    assert replica.valid_objects() == 1
    assert [(copy.behind, copy.harmed) for copy in local.keeper.report(READER).copies] == [(0, 1), (1, 0)]
    assert local.events("damaged") == [("damaged", package_id, "vault")]
    with pytest.raises(CommandError, match=r"Damaged packages: 1 of 2\. A replica is behind"):
        command("replicate")
    flip_a_byte(local.stored("second.txt"))
    command("replicate")
    assert (replica.valid_objects(), replica.objects()) == (2, local.storage.objects())


@pytest.mark.parametrize("gone", ["acta.txt", "object", "storage"])
def test_what_the_vault_has_lost_is_never_taken_from_a_replica(with_replicas, disk, command, gone):
    local = with_replicas(disk)
    local.deposit(document(b"minutes"))
    command("replicate")
    before, stored = disk.objects(), local.stored("acta.txt")
    local.storage.delete({"acta.txt": stored, "object": stored.parents[2], "storage": stored.parents[4]}[gone])

    local.tend()
    command("verify", "--repair")

    assert disk.objects() == local.storage.objects() == before
    assert local.storage.valid_objects() == 1


def test_a_replica_that_does_not_keep_what_it_is_given_is_not_counted(with_replicas, disk, monkeypatch):
    local, write = with_replicas(disk), WritableFolder.write
    package_id = local.deposit(document())
    monkeypatch.setattr(
        WritableFolder, "write", lambda self, path, chunks: write(self, path, [b"?"] if "acta" in path else chunks)
    )

    assert "did not give back what was just written" in local.tend()[0]
    assert (disk.valid_objects(), local.keeper.standing(ARCHIVIST, package_id).state) == (0, State.EXPOSED)


@pytest.mark.parametrize(
    ("mount_point", "forgotten"), [("stays", "copies"), ("goes", "copies"), ("stays", "ledger.txt")]
)
def test_a_disk_that_is_not_mounted_is_left_alone_and_catches_up_later(
    with_replicas, disk, command, tmp_path, mount_point, forgotten
):
    local = with_replicas(disk)
    local.deposit(document())
    local.tend()
    disk.root.rename(tmp_path / "unplugged")
    if mount_point == "stays":
        disk.root.mkdir()
    FolderCopy(local.folder).delete(forgotten)  # Either one is enough to remember it.
    local = with_replicas(disk)
    local.deposit(document())

    assert "Mount its disk" in local.tend()[0]
    for arguments in (["replicate"], ["verify"], ["verify", "--repair"]):
        with pytest.raises(CommandError, match=r"^A replica cannot be used\.$"):
            command(*arguments)
    assert list(tmp_path.glob("disk/*")) == []
    assert ("Mount its disk" in str(copy_report(local).problem), local.events("missing", "damaged")) == (True, [])

    (tmp_path / "unplugged").rename(disk.root)
    assert (local.tend(), disk.valid_objects(), copy_report(local).problem) == ([], 2, None)


def test_a_disk_that_goes_in_the_middle_of_a_copy_gets_nothing_under_its_mount_point(with_replicas, disk, tmp_path):
    local = with_replicas(disk)
    for _ in range(3):
        local.deposit(document())

    def unmount(copy, done):
        if done == 1 and copy.name == disk.location:
            disk.root.rename(tmp_path / "unplugged")
            disk.root.mkdir()

    standing = Sweep(local.service, unmount).replicate()[1]

    assert ("Mount its disk" in str(standing.problem), list(disk.root.iterdir())) == (True, [])
    assert FolderCopy(tmp_path / "unplugged").valid_objects() == 1


def test_a_new_disk_in_an_old_place_is_filled_at_the_operators_word(with_replicas, disk, command):
    local = with_replicas(disk)
    local.deposit(document())
    command("replicate")
    shutil.rmtree(disk.root)
    with pytest.raises(CommandError, match="not in TRAMESA_VAULT_REPLICAS"):
        command("replicate", "--anew", "/elsewhere")

    command("replicate", "--anew", f"{disk.location}/")

    assert (disk.objects(), local.events("missing", "repaired")) == (local.storage.objects(), [])


def test_an_outage_of_a_bucket_is_no_damage(with_replicas, bucket, command):
    local = with_replicas(bucket)
    local.deposit(document())
    local.tend()
    bucket.line.is_down = True
    local.deposit(document())

    with pytest.raises(CommandError, match=r"^A replica cannot be used\.$"):
        command("verify", "--json")
    away = json.loads(command.out.getvalue())["copies"][1]
    assert (away["whole"], away["damaged"], bucket.location in away["problem"]) == (False, [], True)
    assert copy_report(local).behind == 1

    bucket.line.is_down = False
    assert (local.tend(), bucket.valid_objects(), local.events("missing", "damaged")) == ([], 2, [])


def test_an_object_that_an_outage_cut_short_does_not_count_and_is_completed(with_replicas, bucket, monkeypatch):
    local, write = with_replicas(bucket), Bucket.write
    package_id = local.deposit(case_file({"first.txt": b"first", "second.txt": b"second"}))

    def cut_after_the_first(store, path, chunks):
        write(store, path, chunks)
        bucket.line.is_down = path.endswith("first.txt")

    with monkeypatch.context() as patch:
        patch.setattr(Bucket, "write", cut_after_the_first)
        assert local.tend()
    assert (len(bucket.objects()), local.keeper.standing(ARCHIVIST, package_id).state) == (1, State.EXPOSED)

    bucket.line.is_down = False
    assert (local.tend(), bucket.objects()) == ([], local.storage.objects())
    assert (local.keeper.standing(ARCHIVIST, package_id).state, local.events("damaged", "repaired")) == (State.SAFE, [])


def test_verify_fails_for_a_replica_that_is_behind_and_copies_nothing(with_replicas, disk, command):
    local = with_replicas(disk)
    command("replicate")
    package_id, before = local.deposit(document()), disk.contents()

    with pytest.raises(CommandError, match=r"^A replica is behind\.$"):
        command("verify", "--json")

    assert json.loads(command.out.getvalue())["copies"][1]["waiting"] == [package_id]
    assert (disk.contents(), copy_report(local).checked) == (before, 0)


def test_a_replica_of_another_vault_is_refused(with_replicas, replica, command, tmp_path, portal_key, seal_key):
    with local_vault(tmp_path / "other", portal_key, seal_key, replicas=(replica.location,)) as other:
        other.deposit(document(codi_referencia="SAME"))
        other.tend()
    local, before = with_replicas(replica), replica.contents()
    local.deposit(document(codi_referencia="SAME"))

    assert "copy of another vault" in local.tend()[0]
    for arguments in (["replicate", "--anew", replica.location], ["verify", "--repair"]):
        with pytest.raises(CommandError, match="cannot be used"):
            command(*arguments)
    assert (replica.contents(), local.keeper.report(READER).records) == (before, 1)


@pytest.mark.parametrize(
    ("location", "cause"),
    [
        ("{tmp}/photos", "holds other files"),
        ("{tmp}/vault/storage", "inside the vault's own folder"),
        ("{tmp}/no/such/folder", "There is no folder"),
        ("backups/vault", "neither a folder's full path nor an s3:// address"),
        ("sftp://127.0.0.1/vault", "neither a folder's full path nor an s3:// address"),
        ("s3://", "not a valid address for a bucket"),
        ("s3://records?colour=red", "not a valid address for a bucket"),
        ("s3://no-such-bucket", "NoSuchBucket"),
        ("s3://records?profile=absent", "could not be found"),
    ],
)
def test_a_place_that_cannot_be_a_replica_is_named_and_the_others_are_served(
    local, disk, bucket, command, tmp_path, monkeypatch, location, cause
):
    FolderCopy(tmp_path / "photos").write("beach.jpg", b"sand")
    local.deposit(document())
    monkeypatch.setenv("TRAMESA_VAULT_REPLICAS", f"{location.format(tmp=tmp_path)},{disk.location}")

    with pytest.raises(CommandError, match="cannot be used"):
        command("replicate")

    assert cause in command.out.getvalue()
    assert (disk.valid_objects(), FolderCopy(tmp_path / "photos").paths()) == (1, ["beach.jpg"])


def test_without_the_s3_library_or_any_replica_the_command_says_what_to_do(local, bucket, command, monkeypatch):
    with pytest.raises(CommandError, match="No replica is set"):
        command("replicate", "--json")
    assert "TRAMESA_VAULT_REPLICAS" in json.loads(command.out.getvalue())["error"]

    monkeypatch.setenv("TRAMESA_VAULT_REPLICAS", bucket.location)
    monkeypatch.delitem(sys.modules, "portal.vault.stores.bucket", raising=False)
    monkeypatch.setitem(sys.modules, "boto3", None)
    with pytest.raises(CommandError):
        command("replicate")
    assert "tramesa[production]" in command.out.getvalue()


def test_the_key_goes_over_only_encrypted_and_only_with_a_passphrase(with_replicas, disk, seal_key):
    local = with_replicas(disk)
    local.tend()
    assert (disk.contents(f"{SIDE}keys/"), local.keeper.report(READER).key_left_out) == ({}, True)

    local = with_replicas(disk, passphrase="seven lanterns by the river")
    local.tend()

    assert (len(disk.contents(f"{SIDE}keys/")), local.keeper.report(READER).key_left_out) == (1, False)
    everything = b"".join(disk.contents().values()).decode()
    assert [text for text in ("PRIVATE KEY", seal_key.key_pem.splitlines()[3], "lanterns") if text in everything] == []


@pytest.mark.parametrize(
    "harm",
    [lambda text: "", lambda text: text.replace("planning", "plannimg")],
    ids=["emptied", "still readable"],
)
def test_a_damaged_registry_does_not_spread_and_is_mended_from_a_replica(with_replicas, disk, harm):
    local = with_replicas(disk)
    local.archive.set_grants(ARCHIVIST, [Grant("planning")])
    local.tend()
    path, before = local.folder / "registry.json", disk.read(f"{SIDE}registry.json")
    path.write_text(harm(path.read_text()))

    local.tend()

    assert (disk.read(f"{SIDE}registry.json"), local.archive.grants(ARCHIVIST)) == (before, [Grant("planning")])
    assert local.events("repaired") == [("repaired", "", "vault")]


def test_a_large_file_is_copied_checked_and_mended_in_flat_memory(local, disk, bucket):
    local.deposit(document(random.Random(1).randbytes(1000) * 60_000, "film.bin"), route="upload-files")
    vault = Vault(Configuration(local.folder, replicas=(bucket.location, disk.location)))
    vault.index.take_stock()
    assert vault.replicas[0].store.content("loads the library") is None

    tracemalloc.start()
    try:
        Sweep(vault).replicate()
        local.stored("film.bin").unlink()
        standings = Sweep(vault).verify(repair=True)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert [standing.is_whole for standing in standings] == [True] * 3
    assert (local.stored("film.bin").stat().st_size, peak < 40_000_000) == (60_000_000, True)


def test_another_passphrase_replaces_the_replicas_key_only_when_that_is_asked_for(
    with_replicas, disk, command, monkeypatch
):
    def opens(passphrase):
        [held] = keys.held(Folder(disk.root))
        return keys.decrypt(held, passphrase) is not None

    local = with_replicas(disk, passphrase="seven lanterns")
    local.tend()
    monkeypatch.setenv("TRAMESA_VAULT_PASSPHRASE", "seven lantrens")

    assert "under another passphrase" in command.remarks_on("replicate")
    assert (opens("seven lanterns"), local.keeper.report(READER).copies[1].has_other_passphrase) == (True, True)

    assert "under another passphrase" not in command.remarks_on("replicate", "--new-passphrase")
    assert (opens("seven lanterns"), opens("seven lantrens")) == (False, True)


def test_the_commands_name_a_new_replica_a_shared_disk_and_a_malformed_address(
    with_replicas, disk, command, monkeypatch
):
    with_replicas(disk)

    first, second = command.remarks_on("replicate"), command.remarks_on("replicate")
    monkeypatch.setenv("TRAMESA_VAULT_REPLICAS", "s3://")

    assert ["is a new replica" in first, "is a new replica" in second, "same disk" in second] == [True, False, True]
    assert "not a valid address" in command("status")

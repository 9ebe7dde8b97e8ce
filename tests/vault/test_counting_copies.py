"""A copy counts only if it is one: read back, in a place of its own, and still there."""

import errno
import os
import shutil

import pytest
from django.core.management import CommandError

from portal.connectors.preservation import State
from portal.vault.stores.bucket import Bucket
from tests.support.copies import FolderCopy
from tests.support.packages import document
from tests.vault.local import ARCHIVIST, READER


def reports(local):
    return local.keeper.report(READER).copies[1:]


def test_the_last_file_of_an_object_is_written_again_if_a_bucket_did_not_keep_it(with_replicas, bucket, monkeypatch):
    local, write = with_replicas(bucket), Bucket.write
    local.deposit(document())
    spoilt = [f"{local.storage.object_of('acta.txt')}/inventory.json.sha256"]

    def spoil_once(store, path, chunks):
        write(store, path, [b"?"] if path in spoilt and spoilt.pop() else chunks)

    monkeypatch.setattr(Bucket, "write", spoil_once)

    assert "did not give back" in local.tend()[0]
    assert bucket.objects() == local.storage.objects()


@pytest.mark.parametrize("where", ["vault", "replica"])
def test_a_file_in_the_place_of_an_object_is_not_taken_for_its_repair(with_replicas, disk, command, where):
    local = with_replicas(disk)
    local.deposit(document())
    command("replicate")
    copy, whole = local.storage if where == "vault" else disk, disk.objects()
    copy.delete(folder := copy.object_of("acta.txt"))
    copy.write(folder, b"What a file system check made of it.")

    command("verify", "--repair")

    assert copy.objects() == whole


def test_nor_is_a_folder_that_cannot_be_listed(with_replicas, disk, command, monkeypatch):
    local = with_replicas(disk)
    local.deposit(document())
    command("replicate")

    unreadable, scandir = str(disk.root / disk.object_of("acta.txt")), os.scandir

    def failing(path):
        if str(path) == unreadable:
            raise OSError(errno.EIO, "Input/output error", str(path))
        return scandir(path)

    monkeypatch.setattr(os, "scandir", failing)

    with pytest.raises(CommandError):
        command("verify", "--repair")
    assert local.events("repaired") == []


@pytest.mark.parametrize("second", ["link", "disk/inner", "link/inner"])
def test_one_folder_is_one_copy_however_it_is_spelt(with_replicas, disk, tmp_path, second):
    (tmp_path / "link").symlink_to(disk.root)
    local = with_replicas(disk, FolderCopy(tmp_path / second))
    local.deposit(document())

    assert "is no further copy" in " ".join(local.tend())

    assert [(copy.behind, bool(copy.problem)) for copy in reports(local)] == [(0, False), (1, True)]
    assert (disk.valid_objects(), (disk.root / "inner").exists()) == (1, False)


@pytest.mark.parametrize("ending", ["?region=us-east-1", "/inner"])
def test_and_so_is_one_prefix_of_a_bucket(with_replicas, bucket, ending):
    (second := FolderCopy("")).location = bucket.location + ending
    local = with_replicas(bucket, second)

    assert "is no further copy" in " ".join(local.tend())
    assert [bool(copy.problem) for copy in reports(local)] == [False, True]


def test_a_replica_that_has_gone_holds_nothing(with_replicas, disk, command):
    local = with_replicas(disk)
    package_id = local.deposit(document())
    command("replicate")
    shutil.rmtree(disk.root)

    local.tend()

    assert local.keeper.standing(ARCHIVIST, package_id).state == State.EXPOSED


def test_another_disk_in_the_same_place_has_not_been_checked(with_replicas, disk, command, tmp_path):
    local = with_replicas(disk)
    local.deposit(document())
    command("replicate")
    disk.flip(disk.find("acta.txt"))
    disk.root.rename(tmp_path / "in the safe")
    command("replicate", "--anew", disk.location)
    command("verify")
    shutil.rmtree(disk.root)
    (tmp_path / "in the safe").rename(disk.root)

    local.tend()

    assert reports(local)[0].checked == 0
    local.service.verify_if_due(local.service.replicas[0])
    assert disk.objects() == local.storage.objects()


@pytest.mark.parametrize(
    "address",
    [
        "s3://AKIA:hunter2/x@records/vault",
        "s3://records/vault?secret_key=hunter2",
        "s3://records/vault?endpoint=http://AKIA:hunter2@127.0.0.1:{port}",
        "sftp://town:hunter2@127.0.0.1/vault",
    ],
)
def test_a_secret_in_an_address_is_not_repeated(with_replicas, bucket, caplog, address):
    (place := FolderCopy("")).location = address.format(port=bucket.line.port)
    local = with_replicas(place)

    assert (problems := local.tend())
    assert "hunter2" not in f"{problems} {reports(local)} {caplog.text}"

"""The scheduled check."""

import shutil
import time

import pytest

from portal.vault import upkeep
from portal.vault.stores import Readable
from tests.support.packages import case_file, document
from tests.vault.local import NEIGHBOUR, READER


class Stopped(BaseException):
    pass


@pytest.fixture
def read(monkeypatch):
    """The deposited files that have been read through. One named in `stop_at` ends the check."""
    names, digest = [], Readable.digest

    def noting(store, path, *arguments):
        if path.endswith(".txt") and "/content/" in path:
            if (name := path.rpartition("-")[2]) in noting.stop_at:
                raise Stopped
            names.append(name)
        return digest(store, path, *arguments)

    noting.names, noting.stop_at = names, set()
    monkeypatch.setattr(Readable, "digest", noting)
    return noting


def coverage(local):
    report = local.keeper.report(READER)
    return [(copy.checked, copy.checking) for copy in report.copies], report.records


def test_it_covers_every_copy_and_mends_what_it_finds(with_replicas, disk, bucket):
    local = with_replicas(disk, bucket, verify_days=7)
    names = ("a.txt", "b.txt", "c.txt")
    ids = [local.deposit(document(name=name)) for name in names]
    local.tend()
    whole = local.storage.objects()
    for copy, name in zip((local.storage, disk, bucket), names, strict=True):
        copy.flip(copy.find(name))

    for copy in local.service.copies:
        local.service.verify_if_due(copy)

    assert [copy.objects() for copy in (local.storage, disk, bucket)] == [whole] * 3
    assert [package for _, package, _ in local.events("repaired")] == ids
    assert [copy for *_, copy in local.events("checked")] == ["vault", disk.location, bucket.location]


def test_it_covers_a_replica_whose_progress_the_vault_has_forgotten(with_replicas, disk):
    local = with_replicas(disk)
    ids = [local.deposit(document(name=name)) for name in ("a.txt", "b.txt")]
    local.tend()
    shutil.rmtree(local.folder / "copies")
    disk.flip(disk.find("a.txt"))
    disk.delete(disk.find("b.txt"))

    local.keeper.start_check(READER)
    local.service.verify_if_due(local.service.replicas[0])

    assert (disk.objects(), coverage(local)[0][1]) == (local.storage.objects(), (2, None))
    assert [package for _, package, _ in local.events("repaired")] == ids


def test_it_goes_on_after_a_restart_from_where_it_stopped(open_vault, read):
    local = open_vault(verify_days=7)
    for name in ("a.txt", "b.txt", "c.txt"):
        local.deposit(document(name=name))
    read.stop_at.add("b.txt")
    with pytest.raises(Stopped):
        local.service.verify_if_due()
    assert coverage(local) == ([(0, 1)], 3)

    read.stop_at.clear()
    local = open_vault(verify_days=7)
    local.service.verify_if_due()

    assert (read.names, coverage(local)) == (["a.txt", "b.txt", "c.txt"], ([(3, None)], 3))


def test_the_report_tells_what_the_last_check_did_not_cover_until_somebody_asks_for_another(open_vault):
    local = open_vault(verify_days=7)
    local.deposit(document())
    local.service.verify_if_due()
    local.deposit(document())
    local.service.verify_if_due()
    assert coverage(local) == ([(1, None)], 2)

    local = open_vault(verify_days=0)
    local.keeper.start_check(READER)
    local.service.verify_if_due()

    assert coverage(local) == ([(2, None)], 2)


def test_it_pauses_while_people_use_the_vault_and_not_for_the_portals_own_questions(open_vault, monkeypatch):
    local = open_vault(verify_days=1e-9)
    local.deposit(document())
    local, pauses = open_vault(verify_days=1e-9), []
    monkeypatch.setattr(upkeep, "_QUIET_SECONDS", 3600)
    monkeypatch.setattr(upkeep, "time", type("Clock", (), {"monotonic": time.monotonic, "sleep": pauses.append}))

    local.keeper.report(READER)
    local.service.verify_if_due()
    assert pauses == []

    local.titles()
    local.service.verify_if_due()
    assert len(pauses) == len(local.storage.objects())


def test_a_report_on_one_fonds_counts_nothing_of_another(local):
    local.deposit(case_file({"a.txt": b"12345", "b.txt": b"678"}))
    theirs = local.deposit(document(b"%PDF-1.4\n%%EOF\n", "theirs.pdf"), NEIGHBOUR)
    local.storage.delete(local.storage.object_of("theirs.pdf"))
    local.tend()

    ours, everything = local.keeper.report(READER, ["town/general"]), local.keeper.report(READER)

    assert (ours.records, ours.size, ours.troubles, ours.copies[0].harmed) == (1, 8, (), 0)
    assert [(each.name, each.files) for each in ours.formats] == [("Plain Text File (x-fmt/111)", 2)]
    assert [(trouble.package, trouble.fonds) for trouble in everything.troubles] == [(theirs, "town/other")]
    assert (everything.records, local.keeper.report(READER, []).records) == (2, 0)

import shutil
import subprocess
import sys

import pytest

from portal.connectors.errors import Duplicate, Refused
from portal.connectors.exchange import IngestState, SendOptions
from portal.vault.home import Home
from portal.vault.ledger import Ledger
from portal.vault.queue import Progress
from portal.vault.storage import Storage
from tests.support.copies import FolderCopy
from tests.support.needs import ROOT, eventually
from tests.support.packages import document, zip_bytes
from tests.support.vault import running_vault
from tests.vault import crash
from tests.vault.crash import ORDER
from tests.vault.local import ARCHIVIST, Client, local_vault, prepare
from tests.vault.timestamps import timestamp_server


def killed_at_each_step(root, action):
    """Puts what each run left back in the place where it ran."""
    subprocess.run([sys.executable, "-m", "tests.vault.crash", root, action], cwd=ROOT, check=True)
    for folder in list(root.glob("[0-9]*")):
        yield folder.rename(root / "live")
        (root / "live").rename(folder)


def test_after_a_kill_at_any_step_a_package_is_whole_or_absent_and_an_accepted_one_arrives_once(
    tmp_path, portal_key, seal_key
):
    package = document(b"the minutes")
    (tmp_path / "package.zip").write_bytes(zip_bytes(package))
    prepare(tmp_path / "template", portal_key, seal_key)

    stages = set()
    for folder in killed_at_each_step(tmp_path, "ingest"):
        storage = Storage(folder / "storage")
        queued, stored = any((folder / "queue").iterdir()), storage.object_ids()
        indexed = ORDER.ticket.encode() in (folder / "index.sqlite3").read_bytes()
        listed = Ledger(Home(folder)).read().has_packages
        stages.add((queued, bool(stored), listed, indexed))
        assert [storage.open(object_id).problems() for object_id in stored] in ([], [{}])
        assert all(any(path.iterdir()) for path in storage.root.rglob("*") if path.is_dir())

        with local_vault(folder, portal_key, seal_key) as local:
            if queued or stored:
                assert local.file(local.wait(ORDER.ticket).package_id) == b"the minutes"
                with pytest.raises(Duplicate):
                    local.deposit(package, route="zip")
            else:
                assert local.service.queue.progress(ORDER.fonds, ORDER.ticket) == Progress()
            assert len(local.titles()) == len(storage.object_ids()) == (queued or bool(stored))
            assert {holding.object for holding in local.service.ledger.read().expected()} == storage.object_ids()
            eventually(lambda: not local.leftovers(), "the queue to empty")
    # Not yet accepted, queued, stored, in the ledger, indexed, and finished.
    assert stages == {
        (False, False, False, False),
        (True, False, False, False),
        (True, True, False, False),
        (True, True, True, False),
        (True, True, True, True),
        (False, True, True, True),
    }


@pytest.fixture
def live(tmp_path, portal_key, seal_key):
    """A vault with one package, and the place of its replica."""
    (folder := tmp_path / "live").mkdir()
    with local_vault(folder / "vault", portal_key, seal_key) as local:
        local.deposit(document(b"the minutes"), route="zip")
    return folder, FolderCopy(folder / "vault" / "storage"), FolderCopy(folder / "disk")


def test_after_a_kill_at_any_step_a_replica_has_no_part_of_a_package_and_is_completed(tmp_path, live):
    folder, storage, disk = live
    whole, stages = storage.objects(), set()
    folder.rename(tmp_path / "template")

    for _ in killed_at_each_step(tmp_path, "replicate"):
        assert disk.objects() in ({}, whole)
        stages.add((bool(disk.ledger()), bool(disk.objects())))
        assert all(standing.is_whole for standing in crash.replicate(folder))
        assert (disk.objects(), disk.ledger()) == (whole, (folder / "vault" / "ledger.txt").read_bytes())
        assert list(disk.root.rglob(".incoming*")) == []
    assert stages == {(False, False), (True, False), (True, True)}


def test_after_a_kill_at_any_step_a_repair_is_finished_and_recorded_and_has_kept_the_damaged_bytes(tmp_path, live):
    folder, storage, disk = live
    crash.replicate(folder)
    whole, stages = storage.objects(), set()
    storage.write(path := storage.find("acta.txt"), b"rot")
    folder.rename(tmp_path / "template")

    for _ in killed_at_each_step(tmp_path, "repair"):
        stages.add(storage.objects().get(path))
        assert all(standing.is_whole for standing in crash.repair(folder))
        assert storage.objects() == disk.objects() == whole
        assert list(FolderCopy(folder / "vault" / "set-aside").contents().values()) == [b"rot"]
        assert b'"kind":"repaired"' in disk.ledger()
    assert stages == {b"rot", None, b"the minutes"}


def test_after_a_kill_at_any_step_a_recovery_is_no_vault_until_it_has_been_run_again(tmp_path, live):
    folder, storage, _ = live
    crash.replicate(folder)
    whole, stages = storage.objects(), set()
    shutil.rmtree(folder / "vault")
    folder.rename(tmp_path / "template")

    for _ in killed_at_each_step(tmp_path, "rebuild"):
        stages.add((is_open := Home(folder / "vault").holds_vault, bool(storage.objects())))
        if not is_open:
            assert crash.rebuild(folder).findings == []
        assert storage.objects() == whole
    assert stages == {(False, False), (False, True), (True, True)}


def test_a_package_that_keeps_failing_is_tried_again_and_at_last_refused(local, monkeypatch):
    def fail(*arguments):
        attempts.append(arguments)
        raise MemoryError

    def tried_again():
        local.service.queue.resume()
        return not any((local.folder / "queue").iterdir())

    attempts = []
    monkeypatch.setattr(local.service.ingester, "ingest", fail)
    ticket = local.archive.send(ARCHIVIST, document(), SendOptions("reference")).ticket
    assert local.archive.ingest_status(ARCHIVIST, ticket).state == IngestState.IN_PROCESS
    eventually(tried_again, "the last attempt")
    with pytest.raises(Refused, match="failed repeatedly"):
        local.wait(ticket)
    assert len(attempts) == 6


def test_a_killed_vault_finishes_its_ingest_when_it_starts_again(tmp_path, portal_key):
    with (
        timestamp_server() as stamps,
        running_vault(tmp_path, portal_key, TRAMESA_VAULT_TIMESTAMP_URL=stamps.url) as vault,
    ):
        client = Client(vault.url, portal_key)
        client.archive.create_fonds(ARCHIVIST)
        stamps.may_answer.clear()
        ingest = client.archive.send(ARCHIVIST, document(b"the minutes"), SendOptions("reference"))
        eventually(stamps.was_asked.is_set, "the ingest to reach its seal")
        assert (ingest.state, client.titles()) == (IngestState.IN_PROCESS, [])
        vault.kill()
        stamps.may_answer.set()
        vault.start()
        client = Client(vault.url, portal_key)
        assert client.file(client.wait(ingest.ticket).package_id) == b"the minutes"
        assert len(client.titles()) == 1

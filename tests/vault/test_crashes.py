import subprocess
import sys

import pytest

from portal.connectors.errors import Duplicate, Refused
from portal.connectors.exchange import IngestState, SendOptions
from portal.vault.queue import Progress
from portal.vault.storage import Storage
from tests.support.needs import ROOT, eventually
from tests.support.packages import document, zip_bytes
from tests.support.vault import running_vault
from tests.vault.crash import ORDER
from tests.vault.local import ARCHIVIST, Client, local_vault, prepare
from tests.vault.timestamps import timestamp_server


def test_after_a_kill_at_any_step_a_package_is_whole_or_absent_and_an_accepted_one_arrives_once(
    tmp_path, portal_key, seal_key
):
    package = document(b"the minutes")
    (tmp_path / "package.zip").write_bytes(zip_bytes(package))
    prepare(tmp_path / "template", portal_key, seal_key)
    subprocess.run([sys.executable, "-m", "tests.vault.crash", tmp_path], cwd=ROOT, check=True)

    stages = set()
    for folder in tmp_path.glob("[0-9]*"):
        storage = Storage(folder / "storage")
        queued, stored = any((folder / "queue").iterdir()), storage.object_ids()
        indexed = ORDER.ticket.encode() in (folder / "index.sqlite3").read_bytes()
        stages.add((queued, bool(stored), indexed))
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
            eventually(lambda: not local.leftovers(), "the queue to empty")
    # Not yet accepted, queued, stored but not indexed, indexed, and finished.
    assert stages == {
        (False, False, False),
        (True, False, False),
        (True, True, False),
        (True, True, True),
        (False, True, True),
    }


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

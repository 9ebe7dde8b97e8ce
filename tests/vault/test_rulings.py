"""Packages that were closed or opened after their deposit."""

import shutil
from datetime import UTC, datetime, timedelta

from portal.connectors.identity import Identity
from portal.connectors.rulings import Ruling, Verdict
from portal.packages.vocabulary import RESTRICTED
from tests.support.packages import document
from tests.vault.local import ARCHIVIST, READER

NOW = datetime(2030, 1, 1, tzinfo=UTC)


def test_the_latest_rulings_hold_through_a_reindex_and_a_recovery(with_replicas, disk, command, monkeypatch):
    local = with_replicas(disk)
    local.deposit(document(titol="closed"))
    local.deposit(document(titol="opened", classificacio_seguretat_acces=RESTRICTED))
    ids = {found["title"]: found["packageID"] for found in local.archive.find(ARCHIVIST, None)}
    book, closing = local.archive.ruling_book(), Ruling(ids["closed"], NOW, Verdict.CLOSED, ("anna",))

    def seen():
        return [local.titles(identity=who) for who in (READER, Identity("anna", "town", "general"))]

    book.enter(ARCHIVIST, [closing, Ruling(ids["opened"], NOW, Verdict.OPENED)])
    delayed, foreign = (Ruling(one, NOW - timedelta(seconds=1), Verdict.OPENED) for one in (ids["closed"], "a:b:1"))
    assert book.enter(ARCHIVIST, [delayed, foreign]) == (closing,)
    command("reindex")
    assert seen() == [["opened"], ["closed", "opened"]]

    local.tend()
    shutil.rmtree(local.folder)
    monkeypatch.delenv("TRAMESA_VAULT_REPLICAS")
    command("recover", disk.location)
    assert seen() == [["opened"], ["closed", "opened"]]
    command("verify")

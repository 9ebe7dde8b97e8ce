"""Packages that were closed or opened after their deposit."""

import shutil
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import permutations

from portal.connectors.identity import Identity
from portal.connectors.rulings import Ruling, Verdict
from portal.packages.vocabulary import RESTRICTED
from portal.vault.ledger import Contents, Ruled, chain
from tests.support.packages import document
from tests.vault.local import ARCHIVIST, READER

NOW = datetime(2030, 1, 1, tzinfo=UTC)
LATER = NOW + timedelta(seconds=1)


def test_the_latest_rulings_hold_through_a_reindex_and_a_recovery(with_replicas, disk, command, monkeypatch, tmp_path):
    local = with_replicas(disk)
    local.deposit(document(titol="closed"))
    local.deposit(document(titol="opened", classificacio_seguretat_acces=RESTRICTED))
    ids = {found["title"]: found["packageID"] for found in local.archive.find(ARCHIVIST, None)}
    book, closing = local.archive.ruling_book(), Ruling(ids["closed"], NOW, Verdict.CLOSED, ("anna",), NOW)

    def seen():
        return [local.titles(identity=who) for who in (READER, Identity("anna", "town", "general"))]

    book.enter(ARCHIVIST, [closing, Ruling(ids["opened"], NOW, Verdict.OPENED)])
    delayed, foreign = (Ruling(one, NOW - timedelta(seconds=1), Verdict.OPENED) for one in (ids["closed"], "a:b:1"))
    assert book.enter(ARCHIVIST, [delayed, foreign]) == (closing,)
    command("reindex")
    assert seen() == [["opened"], ["closed", "opened"]]

    assert book.enter(ARCHIVIST, [Ruling(ids["closed"], LATER, Verdict.DESCRIBED, ("anna",))])[0].verdict == "closed"
    local.tend()
    assert [path.name for path in tmp_path.rglob("*") if path.is_file() and b'"anna"' in path.read_bytes()] == [
        "readers.json"
    ]
    shutil.rmtree(local.folder)
    monkeypatch.delenv("TRAMESA_VAULT_REPLICAS")
    command("recover", disk.location)
    assert seen() == [["opened"], ["opened"]]
    command("verify")

    book.enter(ARCHIVIST, [replace(closing, at=LATER, readers=())])
    book.enter(ARCHIVIST, [closing])
    assert seen() == [["opened"], ["opened"]]


def test_ledgers_with_the_same_rulings_agree_in_any_order():
    facts = [Ruled("a:b:1", at, verdict) for at in "12" for verdict in ("opened", "closed")]
    for order in permutations(facts):
        contents = Contents()
        for line in chain.lines(order, chain.START):
            contents.take(line)
        assert (contents.is_broken, contents.ruling("a:b:1")) == (False, Ruled("a:b:1", "2", "closed"))

"""Asks each fonds' archive once, side by side, and keeps the answers briefly for paging, sorting and narrowing."""

import hashlib
import marshal
import threading
import time
import zlib
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from django.core.cache import cache
from django.db import connection

from portal.accounts.access import Access
from portal.audit.log import record
from portal.catalogue.reader import Reader
from portal.catalogue.searching import Search
from portal.connectors.exchange import Summary
from portal.packages.errors import TramesaError
from portal.search.catalogue import Catalogue
from portal.search.criteria import Criteria

MAX_RESULTS = 1000
KEEP_SECONDS = 300
PATIENCE_SECONDS = 4.0
"""After this the page is shown with what has come, and the rest follows."""
_AWAITED_SECONDS = 90
_MAX_THREADS = 16


@dataclass
class Answer:
    rows: list[Summary] = field(default_factory=list)
    cut_short: bool = False
    incomplete: bool = False
    error: TramesaError | None = None
    awaited: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """Pickle is slow on 40,000 short strings, and the cache is a database table."""
        return vars(self) | {"rows": zlib.compress(marshal.dumps(self.rows, 2), 1)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, rows=marshal.loads(zlib.decompress(state["rows"])))


def answers(accesses: Sequence[Access], criteria: Criteria, *, afresh: bool) -> list[tuple[Access, Answer]]:
    """One answer for each fonds. A failure is an answer too, so that it hides no other."""
    address = criteria.address()
    keys = [_key(access, address) for access in accesses]
    known: dict[str, Answer] = {} if afresh else cache.get_many(keys)
    for key, access in zip(keys, accesses, strict=True):
        if key in known and not Reader(access).still_sees(known[key].rows):
            del known[key]
    if missing := {key: access for key, access in zip(keys, accesses, strict=True) if key not in known}:
        known |= _fetch(missing, criteria)
    return [(access, known[key]) for key, access in zip(keys, accesses, strict=True)]


def _key(access: Access, address: str) -> str:
    return f"results:{access.fingerprint}:{hashlib.sha256(address.encode()).hexdigest()}"


def _fetch(accesses: dict[str, Access], criteria: Criteria) -> dict[str, Answer]:
    found: dict[str, Answer] = {}
    searches: dict[str, Search] = {}
    for key, access in accesses.items():
        try:
            searches[key] = Reader(access).search(criteria.query(Catalogue([access])), MAX_RESULTS)
        except TramesaError as error:
            found[key] = Answer(error=error)
    # The pool's threads only ask the archives. All that reads the database is done in this one.
    pool, deadline = ThreadPoolExecutor(_MAX_THREADS), time.monotonic() + PATIENCE_SECONDS
    calls = {pool.submit(search.ask): key for key, search in searches.items()}
    for key in searches:
        record("search.made", accesses[key].user, fonds=accesses[key].fonds.pk, text=criteria.text)
    while done := wait(calls, deadline - time.monotonic(), FIRST_COMPLETED).done:
        for call in done:
            key = calls.pop(call)
            if answer := _answer(searches[key], call):
                found[key] = answer
            else:
                calls[pool.submit(searches[key].ask)] = key
    pool.shutdown(wait=False)
    for key, answer in found.items():
        cache.set(key, answer, KEEP_SECONDS)
    for call, key in calls.items():
        found[key] = Answer(awaited=True)
        cache.set(key, found[key], _AWAITED_SECONDS)
        threading.Thread(target=_keep_when_done, args=(key, searches[key], call), daemon=True).start()
    return found


def _answer(search: Search, call: Future[None], *, to_the_end: bool = False) -> Answer | None:
    """None while the search has more to ask."""
    try:
        call.result()
        found = search.sift() or (search.run() if to_the_end else None)
    except TramesaError as error:
        return Answer(error=error)
    return Answer(found.summaries, found.cut_short, found.incomplete) if found else None


def _keep_when_done(key: str, search: Search, call: Future[None]) -> None:
    try:
        cache.set(key, _answer(search, call, to_the_end=True), KEEP_SECONDS)
    finally:
        connection.close()

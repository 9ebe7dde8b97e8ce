"""Asks each fonds' archive once, side by side, and keeps the answers briefly for paging, sorting and narrowing."""

import hashlib
import marshal
import threading
import zlib
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any

from django.core.cache import cache
from django.db import connection

from portal.accounts.access import Access
from portal.audit.log import record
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
    if missing := {key: access for key, access in zip(keys, accesses, strict=True) if key not in known}:
        known |= _fetch(missing, criteria)
    return [(access, known[key]) for key, access in zip(keys, accesses, strict=True)]


def _key(access: Access, address: str) -> str:
    return f"search:{access.fingerprint}:{hashlib.sha256(address.encode()).hexdigest()}"


def _fetch(accesses: dict[str, Access], criteria: Criteria) -> dict[str, Answer]:
    found: dict[str, Answer] = {}
    calls: dict[str, Future[list[Summary]]] = {}
    pool = ThreadPoolExecutor(_MAX_THREADS)
    for key, access in accesses.items():
        try:
            # All that reads the database is done here, not in the threads.
            query = criteria.query(Catalogue([access]))
            calls[key] = pool.submit(access.archive.find, access.identity, query, MAX_RESULTS + 1)
        except TramesaError as error:
            found[key] = Answer(error=error)
    pool.shutdown(wait=False)
    for key in calls:
        record("search.made", accesses[key].user, fonds=accesses[key].fonds.pk, text=criteria.text)
    done, _ = wait(calls.values(), PATIENCE_SECONDS)
    found |= {key: _answer(call) if call in done else Answer(awaited=True) for key, call in calls.items()}
    for key, answer in found.items():
        cache.set(key, answer, _AWAITED_SECONDS if answer.awaited else KEEP_SECONDS)
        if answer.awaited:
            threading.Thread(target=_keep_when_done, args=(key, calls[key]), daemon=True).start()
    return found


def _answer(call: Future[list[Summary]]) -> Answer:
    try:
        rows = call.result()
    except TramesaError as error:
        return Answer(error=error)
    return Answer(rows[:MAX_RESULTS], cut_short=len(rows) > MAX_RESULTS)


def _keep_when_done(key: str, call: Future[list[Summary]]) -> None:
    try:
        cache.set(key, _answer(call), KEEP_SECONDS)
    finally:
        connection.close()

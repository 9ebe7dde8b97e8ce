"""The disposable index. Missing, damaged or behind, it is mended from storage before it answers."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from portal.connectors.query import Query
from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.vault import disk, search, tables
from portal.vault.access import Scope
from portal.vault.enrolment import Enrolment
from portal.vault.entries import Entry
from portal.vault.faults import Code, Fault
from portal.vault.record import ArchivedPackage
from portal.vault.storage import Storage

logger = logging.getLogger(__name__)
T = TypeVar("T")
Progress = Callable[[int, int], None]

_BATCH = 500
_WAIT_SECONDS = 30
# What SQLite says of a file that is missing, emptied or overwritten, as opposed to a busy or a full one.
_BROKEN = (sqlite3.SQLITE_ERROR, sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CANTOPEN)


@dataclass(frozen=True)
class Rebuilt:
    packages: int
    unreadable: list[str]


class Index:
    """Each use opens the file afresh, so another process may replace it at any time.

    Nothing enters it from storage before the ledger has it, and nothing leaves it that the ledger does not know.
    """

    def __init__(self, path: Path, storage: Storage, enrolment: Enrolment, zone: ZoneInfo) -> None:
        self._path = path
        self._storage = storage
        self._enrolment = enrolment
        self._zone = zone
        self._mending = threading.Lock()
        self._behind = threading.Event()
        self._behind.set()
        self.unreadable: set[str] = set()
        """Stored objects too damaged to be indexed."""

    def summaries(self, scope: Scope, query: Query, limit: int = -1) -> list[str]:
        """The AMD records of the matches, as XML."""
        return self._use(lambda database: search.find(database, scope, query, "amd", limit))

    def ids(self, scope: Scope, query: Query) -> list[str]:
        return self._use(lambda database: search.find(database, scope, query, "id", -1))

    def locate(self, scope: Scope, package_id: str) -> str | None:
        """The object that holds a package, if the scope includes it."""
        return self._object("id", package_id, scope)

    def ingested_by(self, scope: Scope, ticket: str) -> str | None:
        return self._object("ticket", ticket, scope)

    def package_ids(self) -> dict[str, str]:
        """By object. As many as the file still gives, whatever version or time zone it is for."""
        indexed: dict[str, str] = {}
        with suppress(sqlite3.DatabaseError), self._connected() as database:
            indexed.update(database.execute("SELECT object, id FROM packages"))
        return indexed

    def take_stock(self) -> None:
        """Bring the ledger up to date with storage and with this file."""
        self._enrolment.catch_up(self.package_ids())

    def add(self, entries: Iterable[Entry]) -> None:
        remaining = iter(entries)
        while batch := list(islice(remaining, _BATCH)):
            self._use(lambda database: tables.insert(database, batch, self._zone), writes=True)

    def add_stored(self, entry: Entry) -> None:
        """Index a package that is already safe in storage. If that fails, nothing is answered until it is made good."""
        try:
            self.add(self._admitted([entry]))
        except Exception:
            logger.exception("The index could not take %s yet", entry.summary["packageID"])
            self.fall_behind()

    def add_object(self, object_id: str) -> None:
        """Index an object that has come back, unless it is still too damaged."""
        self.add(self._admitted(filter(None, [self._entry(object_id)])))

    def forget(self, package_id: str) -> None:
        self._use(lambda database: database.execute("DELETE FROM packages WHERE id = ?", [package_id]), writes=True)

    def fall_behind(self) -> None:
        """Storage may hold a package that the index lacks."""
        self._behind.set()

    def mend(self, *, thorough: bool = False) -> None:
        """Catch up with storage, and rebuild if need be. `thorough` also reads the whole file for damage."""
        if thorough and not self._is_sound():
            self.rebuild()
        if not self._mending.acquire(timeout=_WAIT_SECONDS):
            raise Fault(Code.BUSY, Message("The archive is rebuilding its index. Try again in a few minutes."))
        try:
            if thorough or self._behind.is_set():
                self._behind.clear()
                self._catch_up_or_rebuild()
        except BaseException:
            self._behind.set()
            raise
        finally:
            self._mending.release()

    def rebuild(self, progress: Progress = lambda done, total: None) -> Rebuilt:
        """Build a new index beside the old one, which goes on answering, then swap them."""
        draft = self._path.with_suffix(".new")
        with disk.locked(self._path.with_suffix(".rebuild.lock")):
            draft.unlink(missing_ok=True)
            self.take_stock()
            try:
                with closing(sqlite3.connect(draft)) as database:
                    database.executescript("PRAGMA journal_mode=OFF; PRAGMA synchronous=OFF")
                    tables.create(database, self._zone)
                    self._catch_up(database, progress)
                    with disk.locked(self._path.with_suffix(".lock")):
                        self._catch_up(database)
                        disk.sync(draft)
                        Path(f"{self._path}-journal").unlink(missing_ok=True)
                        disk.move(draft, self._path)
                    (count,) = database.execute("SELECT count(*) FROM packages").fetchone()
            finally:
                draft.unlink(missing_ok=True)
        return Rebuilt(count, sorted(self.unreadable))

    def _object(self, column: str, value: str, scope: Scope) -> str | None:
        query = f"SELECT object FROM packages WHERE {column} = ? AND {search.VISIBLE}"
        row = self._use(lambda db: db.execute(query, (value, *search.visibility(db, scope))).fetchone())
        return row[0] if row else None

    def _use(self, work: Callable[[sqlite3.Connection], T], *, writes: bool = False) -> T:
        self.mend()
        try:
            return self._run(work, writes=writes)
        except sqlite3.DatabaseError as error:
            if not _is_broken(error):
                raise
        if not self._is_sound():
            with self._mending:
                # Another thread may have found the same damage first.
                if not self._is_sound():
                    self.rebuild()
        return self._run(work, writes=writes)

    def _run(self, work: Callable[[sqlite3.Connection], T], *, writes: bool = False) -> T:
        with self._connected() as database, database:
            database.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            if not tables.is_current(database, self._zone):
                raise sqlite3.DatabaseError("the index was built for another version or time zone")
            return work(database)

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        # No WAL: it needs free space even to read, and a second file that would outlive a deleted index.
        address = f"{self._path.absolute().as_uri()}?mode=rw"
        with (
            disk.locked(self._path.with_suffix(".lock"), shared=True),
            closing(sqlite3.connect(address, uri=True, timeout=_WAIT_SECONDS)) as database,
        ):
            yield database

    def _is_sound(self) -> bool:
        def check(database: sqlite3.Connection) -> bool:
            database.execute("INSERT INTO trigrams (trigrams) VALUES ('integrity-check')")
            return database.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",)

        try:
            return self._run(check, writes=True)
        except sqlite3.DatabaseError as error:
            if not _is_broken(error):
                raise
            return False

    def _catch_up_or_rebuild(self) -> None:
        self.take_stock()
        try:
            self._run(self._catch_up)
        except sqlite3.DatabaseError as error:
            if not _is_broken(error):
                raise
            if self._storage.object_ids():
                logger.warning("The index is being rebuilt from storage: %s", error)
            self.rebuild()

    def _catch_up(self, database: sqlite3.Connection, progress: Progress = lambda done, total: None) -> None:
        indexed = {object_id for (object_id,) in database.execute("SELECT object FROM packages")}
        database.commit()
        missing, unreadable = sorted(self._storage.object_ids() - indexed), set()
        for start in range(0, len(missing), _BATCH):
            entries = []
            for done, object_id in enumerate(missing[start : start + _BATCH], start):
                progress(done, len(missing))
                if entry := self._entry(object_id):
                    entries.append(entry)
                else:
                    unreadable.add(object_id)
            entries = self._admitted(entries)
            with database:
                tables.insert(database, entries, self._zone)
        self.unreadable = unreadable

    def _entry(self, object_id: str) -> Entry | None:
        try:
            return Entry.from_storage(object_id, ArchivedPackage(self._storage.open(object_id)))
        except TramesaError as error:
            logger.error("%s cannot be indexed: %s", object_id, error)
            return None

    def _admitted(self, entries: Iterable[Entry]) -> list[Entry]:
        by_package = {entry.summary["packageID"]: entry for entry in entries}
        expected = self._enrolment.admit({entry.object_id: package for package, entry in by_package.items()})
        return [entry for package, entry in by_package.items() if package in expected]


def _is_broken(error: sqlite3.DatabaseError) -> bool:
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF in _BROKEN

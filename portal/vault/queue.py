"""Offline ingests. An accepted one is a folder on disk, so it outlives the process."""

import hashlib
import logging
import shutil
import threading
import time
from contextvars import copy_context
from dataclasses import dataclass
from pathlib import Path

from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.vault import disk
from portal.vault.access import Scope
from portal.vault.faults import Code, Fault, as_fault, is_disk_full
from portal.vault.holdings import Holdings
from portal.vault.ingest import Ingester, Order
from portal.vault.record import PackageRecord
from portal.vault.registry import Fonds
from portal.vault.uploads import TICKET

logger = logging.getLogger(__name__)

REFUSAL_DAYS = 90
# A package that brings the process down must not do so for ever.
MAX_ATTEMPTS = 6
# Large packages have threads of their own, so that a small one never waits behind them.
_LARGE_BYTES = 20_000_000
_THREADS = 2
_PATIENCE_SECONDS = 2.0
_ORDER = "order.json"


@dataclass(frozen=True)
class Progress:
    """With none of these set, the ticket is unknown: its package is absent and will never arrive."""

    waiting: bool = False
    record: PackageRecord | None = None
    error: str = ""


def ticket_for_upload(upload_ticket: str) -> str:
    """Always the same, so a client that repeats its request learns of the one ingest."""
    return hashlib.sha256(upload_ticket.encode()).hexdigest()[:32]


class Queue:
    def __init__(self, folder: Path, ingester: Ingester, holdings: Holdings) -> None:
        self._waiting = folder / "queue"
        self._refusals = folder / "refusals"
        self._work = folder / "work"
        self._ingester = ingester
        self._holdings = holdings
        self._small = threading.Semaphore(_THREADS)
        self._large = threading.Semaphore(_THREADS)
        self._running: dict[str, threading.Thread] = {}
        self._unwritten: dict[str, dict[str, str]] = {}
        self._lock = threading.Lock()

    def accept(self, order: Order, payload: Path) -> None:
        """Take over a payload folder. From the rename on, the ingest happens whatever becomes of this process."""
        (payload / _ORDER).write_bytes(order.to_bytes())
        disk.sync_tree(payload)
        disk.move(payload, self._waiting / order.ticket)
        self._start(self._waiting / order.ticket)

    def resume(self) -> None:
        for folder in self._waiting.iterdir():
            self._start(folder)

    def progress(self, fonds: Fonds, ticket: str, *, patient: bool = False) -> Progress:
        """`patient` waits a moment first, so that a small package needs no second call."""
        if not TICKET.fullmatch(ticket):
            return Progress()
        # In this order, as an ingest leaves the queue only after its outcome can be found.
        if self._is_waiting(fonds, ticket):
            if patient and (running := self._running.get(ticket)):
                running.join(_PATIENCE_SECONDS)
            if self._is_waiting(fonds, ticket):
                return Progress(waiting=True)
        return self._outcome(fonds, ticket)

    def _outcome(self, fonds: Fonds, ticket: str) -> Progress:
        if archived := self._holdings.ingested_by(Scope(fonds, everything=True), ticket):
            return Progress(record=archived.record)
        refusal = self._unwritten.get(ticket) or disk.read_json(self._refusals / ticket)
        return Progress(error=refusal["error"]) if refusal and refusal["fonds"] == str(fonds) else Progress()

    def expire(self) -> None:
        for path in self._refusals.iterdir():
            if time.time() - path.stat().st_mtime > REFUSAL_DAYS * 24 * 3600:
                path.unlink()

    def _is_waiting(self, fonds: Fonds, ticket: str) -> bool:
        try:
            return Order.from_bytes((self._waiting / ticket / _ORDER).read_bytes()).fonds == fonds
        except FileNotFoundError:
            return False

    def _start(self, folder: Path) -> None:
        with self._lock:
            if folder.name not in self._running and folder.exists():
                is_large = sum(path.stat().st_size for path in folder.iterdir()) > _LARGE_BYTES
                # A daemon, as stopping need not wait for work that the next start takes up again.
                lane = self._large if is_large else self._small
                thread = threading.Thread(target=copy_context().run, args=(self._perform, folder, lane), daemon=True)
                thread.start()
                self._running[folder.name] = thread

    def _perform(self, folder: Path, lane: threading.Semaphore) -> None:
        try:
            order = Order.from_bytes((folder / _ORDER).read_bytes())
            with lane:
                # The outcome may have been reached just before a crash.
                if self._outcome(order.fonds, order.ticket) == Progress():
                    self._ingest(order, folder)
            with self._lock:
                finished = folder.rename(self._work / folder.name)
            disk.sync(self._waiting)
            shutil.rmtree(finished)
        except Exception:
            logger.exception("The ingest %s stays queued, and is tried again", folder.name)
        finally:
            with self._lock:
                del self._running[folder.name]

    def _ingest(self, order: Order, folder: Path) -> None:
        try:
            with (folder / "attempts").open("ab") as tally:
                attempt = tally.tell() + tally.write(b".")
            if attempt > MAX_ATTEMPTS:
                message = Message("The archive failed repeatedly to process this package.")
                raise Fault(Code.INTERNAL, message)
            self._ingester.ingest(order, folder)
        except Exception as error:
            if not (isinstance(error, TramesaError) or is_disk_full(error)):
                raise
            refusal = {"fonds": str(order.fonds), "error": as_fault(error).wire_text}
            try:
                disk.write_json(self._refusals / order.ticket, refusal)
            except OSError:
                self._unwritten[order.ticket] = refusal

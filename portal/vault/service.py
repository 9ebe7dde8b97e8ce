"""The running vault: one process, which owns the queue and does the housekeeping."""

import fcntl
import logging
import os
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO

from portal.vault.configuration import Configuration
from portal.vault.copies import Copy
from portal.vault.downloads import Downloads
from portal.vault.faults import Away
from portal.vault.holdings import Holdings
from portal.vault.ingest import Ingester
from portal.vault.queue import Queue
from portal.vault.readers import Readers
from portal.vault.sealing import Sealer
from portal.vault.upkeep import Traffic, Upkeep
from portal.vault.uploads import Uploads
from portal.vault.vault import SERVED_WITH, Vault

logger = logging.getLogger(__name__)

_CHORE_SECONDS = 30


class Service(Vault):
    def __init__(self, configuration: Configuration) -> None:
        super().__init__(configuration)
        folder = configuration.folder
        self.work = folder / "work"
        self.traffic = Traffic()
        self.upkeep = Upkeep(self, self.verify_if_due)
        self.readers = Readers(folder)
        self.sealer = Sealer(configuration)
        self.holdings = Holdings(self.storage, self.index)
        self.ingester = Ingester(self, self.sealer, self.work, self.upkeep.await_replicas)
        self.uploads = Uploads(folder / "uploads", self.work, configuration.limits.package_bytes)
        self.queue = Queue(folder, self.ingester, self.holdings)
        self.downloads = Downloads(configuration.ticket_seconds)
        self._claim: IO[str] | None = None
        self._claiming = threading.Lock()
        self._reported: set[str] = set()

    def start(self) -> None:
        """Take the folder, clear what a crash left, and finish what it interrupted."""
        self._take_folder()
        self.upkeep.start()
        for chores in (
            [self.queue.resume, self.downloads.expire, self.uploads.expire, self.queue.expire],
            [self.index.mend, self._suspect_unreadable, self.ingester.trust.refresh_if_due],
        ):
            threading.Thread(target=self._repeat, args=chores, daemon=True).start()

    def require_folder(self) -> None:
        """Raises `Away` while the folder is gone, and takes it again if another has come in its place."""
        self.home.require()
        with self._claiming:
            if self._claim and not _is_file_at(self._claim, self.home.service_lock):
                self._take_folder()

    def clear_work(self) -> None:
        shutil.rmtree(self.work, ignore_errors=True)
        for name in ("work", "uploads", "queue", "refusals"):
            (self.configuration.folder / name).mkdir(exist_ok=True)

    def note_replicas(self) -> None:
        """For a command that is run without the setting."""
        with suppress(OSError):  # A vault on a full disk must still start.
            self.own.notes.write(SERVED_WITH, tuple(replica.name for replica in self.replicas))

    def suspect(self, package_id: str) -> None:
        """Somebody met damage in it, so it is mended now and not at the next check."""
        self.mender.suspects.add(self.own.name, [package_id])

    def verify_if_due(self, copy: Copy | None = None) -> None:
        copy = copy or self.own
        self.home.require()
        if self.fixity.is_due(copy, self.configuration.verify_days):
            with copy.in_use():
                self.fixity.run(copy, self.traffic.make_way)

    def _suspect_unreadable(self) -> None:
        """So that administrators learn why a package is absent from searches."""
        unreadable = set(self.index.unreadable)
        for object_id in unreadable - self._reported:
            for holding in self.ledger.read().at(object_id):
                self.suspect(holding.package)
        self._reported = unreadable

    def _take_folder(self) -> None:
        claim = self.home.service_lock.open("a")
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            logger.warning("Another process serves this vault, and only one may. Waiting for it to end.")
            fcntl.flock(claim, fcntl.LOCK_EX)
        self.clear_work()
        self.index.fall_behind()
        self.note_replicas()
        self._claim = claim

    def _repeat(self, *chores: Callable[[], object]) -> None:
        while True:
            for chore in chores:
                try:
                    with suppress(Away):
                        self.require_folder()
                        chore()
                except Exception:
                    logger.exception("The vault's housekeeping failed, and will be tried again")
            time.sleep(_CHORE_SECONDS)


def _is_file_at(file: IO[str], path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False

"""The running vault: one process, which owns the queue and does the housekeeping."""

import fcntl
import logging
import shutil
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from portal.vault.configuration import Configuration
from portal.vault.downloads import Downloads
from portal.vault.holdings import Holdings
from portal.vault.ingest import Ingester
from portal.vault.queue import Queue
from portal.vault.sealing import Sealer
from portal.vault.uploads import Uploads
from portal.vault.vault import Vault

logger = logging.getLogger(__name__)

_CHORE_SECONDS = 30


class Service(Vault):
    def __init__(self, configuration: Configuration) -> None:
        super().__init__(configuration)
        folder = configuration.folder
        self.work = folder / "work"
        self.sealer = Sealer(configuration)
        self.holdings = Holdings(self.storage, self.index)
        self.ingester = Ingester(self, self.sealer, self.work)
        self.uploads = Uploads(folder / "uploads", self.work, configuration.limits.package_bytes)
        self.queue = Queue(folder, self.ingester, self.holdings)
        self.downloads = Downloads(configuration.ticket_seconds)
        self._reported: set[str] = set()

    def start(self) -> None:
        """Take the folder, clear what a crash left, and finish what it interrupted."""
        self._claim = (self.configuration.folder / "service.lock").open("a")
        try:
            fcntl.flock(self._claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            logger.warning("Another process serves this vault, and only one may. Waiting for it to end.")
            fcntl.flock(self._claim, fcntl.LOCK_EX)
        self.clear_work()
        for chores in (
            [self.queue.resume, self.downloads.expire, self.uploads.expire, self.queue.expire],
            [self.index.mend, self.verify_if_due],
        ):
            threading.Thread(target=_repeat, args=chores, daemon=True).start()

    def clear_work(self) -> None:
        shutil.rmtree(self.work, ignore_errors=True)
        for name in ("work", "uploads", "queue", "refusals"):
            (self.configuration.folder / name).mkdir(exist_ok=True)

    def verify_if_due(self) -> None:
        """Also at once when the index meets a damaged object, so that administrators learn why it is absent."""
        days, last = self.configuration.verify_days, self.fixity.last()
        if last is None:
            is_due = bool(self.storage.object_ids())
        else:
            is_due = datetime.now(UTC) - last.at >= timedelta(days=days)
        if (days > 0 and is_due) or self.index.unreadable - self._reported:
            for damage in self.fixity.verify().damaged:
                logger.error("Damaged: %s", damage)
            self._reported = set(self.index.unreadable)


def _repeat(*chores: Callable[[], object]) -> None:
    while True:
        for chore in chores:
            try:
                chore()
            except Exception:
                logger.exception("The vault's housekeeping failed, and will be tried again")
        time.sleep(_CHORE_SECONDS)

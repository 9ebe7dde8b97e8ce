"""Whom the vault trusts. It keeps its own copy of the trusted lists, as it may run on a machine of its own."""

import json
import logging
import threading
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from portal.packages.messages import Message
from portal.packages.signatures.trust import Trust
from portal.packages.signatures.trust_sources import REFRESH_EVERY, Held, Sources, refresh

logger = logging.getLogger(__name__)

_PATIENCE_SECONDS = 45


class TrustKeeper:
    def __init__(self, sources: Sources, file: Path) -> None:
        self._sources, self._file = sources, file
        self._held, self._lock = Held(), threading.Lock()
        self._refreshing: threading.Thread | None = None
        with suppress(OSError, ValueError, KeyError, TypeError):  # It is only a copy.
            self._held = Held.from_json(json.loads(file.read_bytes()))
        sources.trust(self._held)  # Roots that cannot be read stop the vault now, and not at the first deposit.
        self.retry()

    @property
    def problems(self) -> tuple[Message, ...]:
        lists = self._held.problems if self._held.key == self._sources.key else ()
        return *lists, *self._sources.supplied()[1]

    def current(self) -> Trust:
        """A verdict is sealed for good, so it waits a while for lists that are absent or long overdue."""
        refreshing, held = self.refresh_if_due(), self._held
        is_recent = held.tried_at and datetime.now(UTC) - held.tried_at < 2 * REFRESH_EVERY
        if refreshing and not (is_recent and held.key == self._sources.key and held.is_whole()):
            refreshing.join(_PATIENCE_SECONDS)
        for problem in self._sources.supplied()[1]:
            logger.warning("%s", problem)
        return self._sources.trust(self._held)

    def retry(self) -> None:
        """Load lists that failed at once, as the cause may have been mended."""
        self._start(bool(self._sources.lists and self._held.problems) or self._held.is_due(self._sources))

    def refresh_if_due(self) -> threading.Thread | None:
        return self._start(self._held.is_due(self._sources))

    def _start(self, is_due: bool) -> threading.Thread | None:
        with self._lock:
            if is_due and not (self._refreshing and self._refreshing.is_alive()):
                self._refreshing = threading.Thread(target=self._refresh, name="trusted-lists", daemon=True)
                self._refreshing.start()
            return self._refreshing

    def _refresh(self) -> None:
        self._held = refresh(self._sources, self._held)
        for problem in self._held.problems:
            logger.warning("%s", problem)
        try:
            fresh = self._file.with_suffix(".new")
            fresh.write_text(json.dumps(self._held.to_json()))
            fresh.replace(self._file)
        except OSError as error:
            logger.warning("The trusted lists could not be saved: %s", error)

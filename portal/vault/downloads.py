"""Download tickets. Each works once and for a few seconds, so they are kept in memory."""

import secrets
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from portal.vault import disk


@dataclass(frozen=True)
class Delivery:
    mime: str
    chunks: Callable[[], Iterable[bytes]]
    size: int | None = None
    close: Callable[[], None] = lambda: None

    @classmethod
    def of_file(cls, path: Path, mime: str) -> "Delivery":
        """The file is opened now, so a temporary one may be removed at once."""
        file = path.open("rb")
        return cls(mime, lambda: disk.chunks(file), path.stat().st_size, file.close)


class Downloads:
    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._waiting: dict[str, tuple[float, Delivery]] = {}
        self._lock = threading.Lock()

    def issue(self, delivery: Delivery) -> str:
        self.expire()
        ticket = secrets.token_urlsafe(24)
        with self._lock:
            self._waiting[ticket] = (time.monotonic() + self._seconds, delivery)
        return ticket

    def redeem(self, ticket: str) -> Delivery | None:
        self.expire()
        with self._lock:
            return self._waiting.pop(ticket, (0, None))[1]

    def expire(self) -> None:
        now = time.monotonic()
        with self._lock:
            for ticket in [ticket for ticket, (end, _) in self._waiting.items() if end <= now]:
                self._waiting.pop(ticket)[1].close()

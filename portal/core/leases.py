"""One worker at a time on a row, with a heartbeat, and with fencing against a worker that outlived its turn."""

import logging
import threading
import time
from datetime import timedelta
from typing import Any, Self

from django.db import DatabaseError, connection, models
from django.db.models import F, Q
from django.utils import timezone

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 3
LEASE = timedelta(seconds=15)


class Overtaken(Exception):
    """The row has moved on without this worker, which must do nothing more."""


class Work(models.Model):
    """A row that workers act on.

    `turn` rises with each claim and release. A wake-up names the turn that it is for, so a repeated one does nothing,
    and each write names the turn that made it, so a stale worker changes nothing.
    """

    version = models.PositiveIntegerField(default=1)  # Rises with everything that a person does to it.
    turn = models.PositiveBigIntegerField(default=0)
    due_at = models.DateTimeField(null=True, db_index=True)
    heartbeat_at = models.DateTimeField(null=True)

    class Meta:
        abstract = True


def unattended() -> Q:
    return Q(heartbeat_at=None) | Q(heartbeat_at__lt=timezone.now() - LEASE)


def forgotten() -> Q:
    """Its worker died, or its wake-up was lost."""
    long_ago = timezone.now() - LEASE
    return Q(due_at__lt=long_ago, heartbeat_at=None) | Q(due_at__isnull=False, heartbeat_at__lt=long_ago)


class Lease:
    def __init__(self, model: type[Work], pk: Any, turn: int) -> None:
        self.turn = turn
        self.row: models.QuerySet[Any] = model._default_manager.filter(pk=pk, turn=turn)
        self._confirmed = time.monotonic()
        self._stop = threading.Event()

    @classmethod
    def claim(cls, model: type[Work], pk: Any, turn: int) -> Self | None:
        free = model._default_manager.filter(unattended(), pk=pk, turn=turn, due_at__isnull=False)
        return cls(model, pk, turn + 1) if free.update(turn=turn + 1, heartbeat_at=timezone.now()) else None

    def __enter__(self) -> Self:
        # Inside a transaction, no other connection can see the row or compete for it.
        if not connection.in_atomic_block:
            threading.Thread(target=self._keep_alive, daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()

    def check(self) -> None:
        """Raise if the lease may have passed to another worker. It is cheap enough to call for every block sent."""
        if time.monotonic() - self._confirmed > 2 * HEARTBEAT_SECONDS and not self._beat():
            raise Overtaken

    def release(self, pause: float | None, **unchanged: Any) -> bool:
        """Give the row back, due again after `pause` if there is one."""
        due = None if pause is None else timezone.now() + timedelta(seconds=pause)
        return bool(self.row.filter(**unchanged).update(turn=F("turn") + 1, heartbeat_at=None, due_at=due))

    def _beat(self) -> bool:
        started = time.monotonic()
        if held := bool(self.row.update(heartbeat_at=timezone.now())):
            self._confirmed = started
        return held

    def _keep_alive(self) -> None:
        try:
            while not self._stop.wait(HEARTBEAT_SECONDS):
                try:
                    if not self._beat():
                        return
                except DatabaseError as error:
                    logger.warning("A heartbeat was missed: %s", error)
                    connection.close()
        finally:
            connection.close()

"""One worker at a time on a row, with a heartbeat, and with fencing against a worker that outlived its turn."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from functools import update_wrapper
from typing import Any, Generic, Self, TypeVar

from django.db import DatabaseError, connection, models
from django.db.models import F, Q
from django.utils import timezone

from portal.core.jobs import DEFAULT, Job, enqueue

logger = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 3
LEASE = timedelta(seconds=15)
_MOST_SWEPT = 1000
_POLL_SECONDS = 0.25

Pause = float | None
"""What a step returns: the seconds until the next one, or None when nothing is left to do."""
W = TypeVar("W", bound="Work")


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


def sweep(model: type[Work], job: Job, queue: str = DEFAULT) -> None:
    """Queue `job(pk, turn)` for each row that has lost its worker or its wake-up."""
    lost = model._default_manager.filter(forgotten())
    turns = dict(lost.order_by("due_at").values_list("pk", "turn")[:_MOST_SWEPT])
    if turns:
        lost.filter(pk__in=turns).update(due_at=timezone.now())
    for pk, turn in turns.items():
        enqueue(job, _argument(pk), turn, queue=queue)


def _argument(pk: Any) -> int | str:
    return pk if isinstance(pk, int) else str(pk)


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

    def save(self, row: Work, **changes: Any) -> None:
        """Write to the row and to this copy of it, unless it has changed hands or been asked for anew."""
        if not self.row.filter(version=row.version).update(**changes):
            raise Overtaken
        vars(row).update(changes)

    def release(self, pause: Pause, **unchanged: Any) -> bool:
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


class Routine(Generic[W]):
    """A step that workers take at one row, a turn at a time, until it has nothing left to do."""

    def __init__(self, model: type[W], step: Callable[[W, Lease], Pause], queue: str) -> None:
        self._model, self._step, self._queue = model, step, queue
        update_wrapper(self, step)  # The queue finds a job by its name.

    def __call__(self, pk: Any, turn: int) -> None:
        if self._take_turn(pk, turn):
            self.schedule(pk)

    def schedule(self, pk: Any) -> None:
        """Wake a worker for when the row is due, if it is due at all."""
        for turn, due_at in self._row(pk).exclude(due_at=None).values_list("turn", "due_at"):
            enqueue(self, _argument(pk), turn, delay=(due_at - timezone.now()).total_seconds(), queue=self._queue)

    def hasten(self, pk: Any, **changes: Any) -> None:
        """Make the row due now. A worker that holds it can save no more, and takes another turn."""
        self._row(pk).update(version=F("version") + 1, due_at=timezone.now(), **changes)

    def cancel(self, rows: models.QuerySet[W], **changes: Any) -> None:
        """A worker that holds one of them can save no more, and takes no other turn."""
        rows.update(turn=F("turn") + 1, due_at=None, heartbeat_at=None, **changes)

    def sweep(self) -> None:
        sweep(self._model, self, self._queue)

    def take_turn(self, pk: Any) -> bool:
        """In this process. False if the row is not due, or a worker has it."""
        turn = self._row(pk).filter(due_at__lte=timezone.now()).values_list("turn", flat=True).first()
        return turn is not None and self._take_turn(pk, turn)

    def finish(self, row: W, progress: Callable[[W], object]) -> W:
        """To its end, for a command. Workers may take some of the turns."""
        row.refresh_from_db()
        while row.due_at:
            if not self.take_turn(row.pk):
                time.sleep(_POLL_SECONDS)
            row.refresh_from_db()
            progress(row)
        return row

    def _take_turn(self, pk: Any, turn: int) -> bool:
        lease = Lease.claim(self._model, pk, turn)
        if lease is None:
            return False
        with lease:
            if row := lease.row.first():
                try:
                    pause = self._step(row, lease)
                except Overtaken:
                    pause = 0
                if not lease.release(pause, version=row.version):
                    lease.release(0)  # It was hastened meanwhile, and that wake-up found it taken.
        return True

    def _row(self, pk: Any) -> models.QuerySet[Any]:
        return self._model._default_manager.filter(pk=pk)


def routine(model: type[W], queue: str = DEFAULT) -> Callable[[Callable[[W, Lease], Pause]], Routine[W]]:
    """Makes a module's function `step(row, lease)` a routine. Its app must also call `sweep` from a periodic job."""
    return lambda step: Routine(model, step, queue)

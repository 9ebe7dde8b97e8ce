"""Background work. State lives in the database and the queue only wakes workers, so a lost job must be swept up."""

import logging
import time
from collections.abc import Callable
from datetime import timedelta
from functools import cache, partial
from typing import Any

import django_rq
import redis
from django.db import transaction
from django.utils.module_loading import autodiscover_modules, import_string
from rq import Queue

from portal.core import tracing

logger = logging.getLogger(__name__)

Job = Callable[..., object]
Argument = str | int | bool | None
DEFAULT = "default"
TRANSFERS = "transfers"
"""For jobs that move whole packages, so that they never hold up the quick ones."""

_LONGEST_JOB = timedelta(hours=6)
_SHUN_SECONDS = 10
_MARK_SECONDS = 3600
_schedule: dict[Job, int] = {}
_shunned_until = 0.0


@cache
def get_queue(name: str = DEFAULT) -> Queue:
    """One for the process, or each job would open a connection of its own."""
    return django_rq.get_queue(name)


def enqueue(job: Job, *args: Argument, delay: float = 0, queue: str = DEFAULT) -> None:
    """Wake a worker once the transaction commits. Arguments are ids, never secrets.

    A job that is waiting in the queue already is not queued again: it has yet to read the database.
    """
    transaction.on_commit(partial(_push, job, tracing.request_id(), args, delay, queue))


def enqueue_now(job: Job) -> None:
    """For the workers' clock, which has no database connection to lose."""
    _push(job, "", (), 0, DEFAULT)


def _push(job: Job, request_id: str, args: tuple[Argument, ...], delay: float, queue: str) -> None:
    global _shunned_until
    if time.monotonic() < _shunned_until:
        return
    arguments = (job_name(job), request_id, *args)
    options: dict[str, Any] = {
        "job_timeout": int(_LONGEST_JOB.total_seconds()),
        "result_ttl": 0,
        "failure_ttl": 7 * 24 * 3600,
        "description": job_name(job),
    }
    try:
        line, mark = get_queue(queue), _mark(queue, job_name(job), args)
        if delay > 0:
            queued = line.enqueue_in(timedelta(seconds=delay), perform, *arguments, **options)
        elif _is_waiting(line, mark):
            line.connection.expire(mark, _MARK_SECONDS)
            return
        else:
            queued = line.enqueue(perform, *arguments, **options)
        line.connection.set(mark, queued.id, ex=_MARK_SECONDS + int(delay))
    except redis.RedisError as error:
        logger.warning("The queue is away, so %s waits for a sweep: %s", job_name(job), error)
        if isinstance(error, redis.TimeoutError):
            # A batch would otherwise wait for a silent server once for each of its deposits.
            _shunned_until = time.monotonic() + _SHUN_SECONDS


def _mark(queue: str, name: str, args: tuple[Argument, ...]) -> str:
    return f"tramesa:queued:{queue}:{name}:{args!r}"


def _is_waiting(line: Queue, mark: str) -> bool:
    """The queue itself is asked, as the mark outlives a job that was taken, or lost with its worker."""
    job_id: Any = line.connection.get(mark)
    return job_id is not None and line.connection.lpos(line.key, job_id) is not None


def perform(name: str, request_id: str, *args: object) -> None:
    with tracing.traced(request_id):
        try:
            import_string(name)(*args)
        except Exception:
            logger.exception("Job %s failed", name)  # Here, the line still has its request id.
            raise


def periodic(seconds: int) -> Callable[[Job], Job]:
    """Run a function of an app's `jobs` module this often. It also runs early whenever Redis is emptied."""

    def register(job: Job) -> Job:
        _schedule[job] = seconds
        return job

    return register


def schedule() -> dict[Job, int]:
    autodiscover_modules("jobs")
    return dict(_schedule)


def job_name(job: Job) -> str:
    return f"{job.__module__}.{job.__name__}"

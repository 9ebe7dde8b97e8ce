"""Background work. State lives in the database and the queue only wakes workers, so a lost job must be swept up."""

import logging
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import django_rq
from django.db import transaction
from django.utils.module_loading import autodiscover_modules, import_string
from redis import RedisError

from portal.core import tracing

logger = logging.getLogger(__name__)

Job = Callable[..., object]
DEFAULT = "default"
TRANSFERS = "transfers"
"""For jobs that move whole packages, so that they never hold up the quick ones."""

_LONGEST_JOB = timedelta(hours=6)
_schedule: dict[Job, int] = {}


def enqueue(job: Job, *args: str | int | bool | None, delay: float = 0, queue: str = DEFAULT) -> None:
    """Wake a worker once the transaction commits. Arguments are ids, never secrets."""
    arguments = (job_name(job), tracing.request_id(), *args)
    options: dict[str, Any] = {
        "job_timeout": int(_LONGEST_JOB.total_seconds()),
        "result_ttl": 0,
        "failure_ttl": 7 * 24 * 3600,
        "description": job_name(job),
    }

    def push() -> None:
        try:
            if delay > 0:
                django_rq.get_queue(queue).enqueue_in(timedelta(seconds=delay), perform, *arguments, **options)
            else:
                django_rq.get_queue(queue).enqueue(perform, *arguments, **options)
        except RedisError as error:
            logger.warning("The queue is away, so %s waits for a sweep: %s", job_name(job), error)

    transaction.on_commit(push)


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

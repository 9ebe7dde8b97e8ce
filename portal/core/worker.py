"""The worker process: RQ's worker, with a clock that releases delayed and periodic jobs."""

import logging
import signal
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from types import FrameType
from typing import Any

import django_rq
from django.db import close_old_connections
from redis import RedisError
from rq import Queue, SimpleWorker
from rq.exceptions import InvalidJobOperation, NoSuchJobError
from rq.job import Job
from rq.worker import DequeueStrategy

from portal.core import jobs, memory

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_RETRY_SECONDS = 1
_PRESENCE_SECONDS = 10


class Worker(SimpleWorker):
    """Runs jobs in its own process: a fork per job is slow, and hangs the format identifier."""

    max_connection_wait_time = 2.0  # RQ's own back-off would idle for up to a minute after an outage.
    is_stopping = False

    def execute_job(self, job: Job, queue: Queue) -> None:
        close_old_connections()
        super().execute_job(job, queue)

    def handle_job_success(self, *args: Any, **options: Any) -> None:
        """RQ would count the job as failed if Redis has been emptied meanwhile."""
        with suppress(InvalidJobOperation):
            super().handle_job_success(*args, **options)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        self.is_stopping = True
        super().request_stop(signum, frame)

    def subscribe(self) -> None:
        """The last step of starting. Nothing sends RQ's remote commands, and listening for them delays a stop."""
        logger.info("The worker serves %s", " and ".join(self.queue_names()))


def work(queue_names: Sequence[str]) -> None:
    """Until a signal asks it to stop. RQ gives up if Redis goes away during a job, so it is started again."""
    threading.Thread(target=_keep_time, args=(queue_names, jobs.schedule()), daemon=True).start()
    memory.settle()
    while not _work_a_spell(queue_names):
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        time.sleep(_RETRY_SECONDS)


def _work_a_spell(queue_names: Sequence[str]) -> bool:
    """Whether it was asked to stop."""
    # A connection of its own, still unopened, so that RQ can lengthen its timeout to wait for jobs.
    redis = django_rq.get_connection()
    queues = [django_rq.get_queue(name, connection=redis) for name in queue_names]
    worker = None
    try:
        worker = Worker(queues, connection=redis)
        # In turn, or nothing would be sent for as long as quick jobs keep coming.
        worker.work(logging_level="WARNING", dequeue_strategy=DequeueStrategy.ROUND_ROBIN)
    except RedisError as error:
        logger.info("The worker waits for the queue: %s", error)
    return bool(worker and worker.is_stopping)


def has_worker(queue_name: str) -> bool:
    return bool(jobs.get_queue().connection.exists(f"tramesa:worker:{queue_name}"))


def release_delayed(queue: Queue, until: float) -> None:
    registry = queue.scheduled_job_registry
    for job_id in registry.get_jobs_to_schedule(int(until)):
        # Only one worker's removal succeeds, and that worker queues the job.
        if queue.connection.zrem(registry.key, job_id):
            try:
                queue.enqueue_job(Job.fetch(job_id, connection=queue.connection))
            except NoSuchJobError:
                logger.info("Delayed job %s was lost with the queue's data", job_id)


def _keep_time(queue_names: Sequence[str], schedule: dict[jobs.Job, int]) -> None:
    """It must outlive any failure: without it nothing is swept up, and nobody would notice."""
    while True:
        try:
            _tick(queue_names, schedule)
        except RedisError as error:
            logger.warning("The queue is away: %s", error)
            time.sleep(_RETRY_SECONDS)
        except Exception:
            logger.exception("The worker's clock missed a tick")
            time.sleep(_RETRY_SECONDS)
        time.sleep(_TICK_SECONDS)


def _tick(queue_names: Sequence[str], schedule: dict[jobs.Job, int]) -> None:
    redis = jobs.get_queue().connection
    for name in queue_names:
        redis.set(f"tramesa:worker:{name}", 1, ex=_PRESENCE_SECONDS)
        release_delayed(jobs.get_queue(name), time.time())
    if redis.set("tramesa:second", 1, nx=True, ex=1):
        for job, seconds in schedule.items():
            if redis.set(f"tramesa:periodic:{jobs.job_name(job)}", 1, nx=True, ex=seconds):
                jobs.enqueue_now(job)

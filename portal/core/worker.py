"""The worker process: RQ's worker, with a clock that releases delayed and periodic jobs."""

import logging
import threading
import time
from collections.abc import Sequence

import django_rq
from django.db import close_old_connections
from redis import RedisError
from rq import Queue, SimpleWorker
from rq.exceptions import NoSuchJobError
from rq.job import Job

from portal.core import jobs

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.2
_PRESENCE_SECONDS = 10


class Worker(SimpleWorker):
    """Runs jobs in its own process: a fork per job is slow, and hangs the format identifier."""

    def execute_job(self, job: Job, queue: Queue) -> None:
        close_old_connections()
        super().execute_job(job, queue)


def work(queue_names: Sequence[str]) -> None:
    threading.Thread(target=_keep_time, args=(queue_names, jobs.schedule()), daemon=True).start()
    queues = [django_rq.get_queue(name) for name in queue_names]
    while not _is_up(queues[0]):
        time.sleep(_TICK_SECONDS)
    Worker(queues, connection=queues[0].connection).work(logging_level="WARNING")


def _is_up(queue: Queue) -> bool:
    try:
        return bool(queue.connection.ping())
    except RedisError:
        return False


def has_worker(queue_name: str) -> bool:
    return bool(django_rq.get_connection().exists(f"tramesa:worker:{queue_name}"))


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
    queues = [django_rq.get_queue(name) for name in queue_names]
    redis = queues[0].connection
    while True:
        try:
            for queue in queues:
                redis.set(f"tramesa:worker:{queue.name}", 1, ex=_PRESENCE_SECONDS)
                release_delayed(queue, time.time())
            if redis.set("tramesa:second", 1, nx=True, ex=1):
                for job, seconds in schedule.items():
                    if redis.set(f"tramesa:periodic:{jobs.job_name(job)}", 1, nx=True, ex=seconds):
                        jobs.enqueue(job)
        except RedisError as error:
            logger.warning("The queue is away: %s", error)
            time.sleep(1)
        time.sleep(_TICK_SECONDS)

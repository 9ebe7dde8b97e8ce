from dataclasses import dataclass

from django.conf import settings
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq import Queue

from portal.core.worker import has_worker

PATIENCE_SECONDS = 1


@dataclass(frozen=True)
class QueueState:
    waiting: int
    failed: int
    has_workers: bool


def queue_state() -> QueueState | None:
    """None if Redis does not answer. The workers' own connection would wait for it for ever."""
    limits = {"socket_timeout": PATIENCE_SECONDS, "socket_connect_timeout": PATIENCE_SECONDS}
    try:
        with Redis.from_url(settings.REDIS_URL, retry=Retry(NoBackoff(), 0), **limits) as redis:
            queues = [Queue(name, connection=redis) for name in settings.RQ_QUEUES]
            return QueueState(
                waiting=sum(queue.count for queue in queues),
                failed=sum(queue.failed_job_registry.count for queue in queues),
                has_workers=all(has_worker(queue.name) for queue in queues),
            )
    except RedisError:
        return None

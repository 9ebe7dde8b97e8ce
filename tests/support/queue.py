"""A real queue for every test, and two ways to work through it."""

import subprocess
import threading
import time

import django_rq
import pytest
from django.conf import settings
from django.db import connection

from portal.core.worker import release_delayed
from portal.operations.services import queue_command
from tests.support.needs import eventually


@pytest.fixture(scope="session")
def _queue_server():
    with subprocess.Popen(queue_command(settings.DATA), stdout=subprocess.DEVNULL) as server:
        eventually(settings.DATA.queue_socket.exists, "the queue")
        yield
        server.terminate()


@pytest.fixture(autouse=True)
def redis(_queue_server):
    client = django_rq.get_connection()
    client.flushall()
    return client


def _perform_one(until):
    # A test inside a transaction never commits, so its wake-ups are released here.
    while connection.run_on_commit:
        connection.run_on_commit.pop(0)[1]()
    for name in settings.RQ_QUEUES:
        queue = django_rq.get_queue(name)
        release_delayed(queue, until)
        if job_id := queue.connection.lpop(queue.key):
            queue.fetch_job(job_id.decode()).perform()
            return True
    return False


@pytest.fixture
def run_jobs(db):
    """Perform the queued jobs here and now, raising what they raise. `ahead` also takes those due in that time."""

    def run(ahead=0, most=500):
        done = 0
        while done < most and _perform_one(time.time() + ahead):
            done += 1
        return done

    return run


@pytest.fixture
def worker(transactional_db, redis):
    """Perform jobs in the background, for tests with `live_server`. A failing job fails the test."""
    stop, failures = threading.Event(), []

    def work():
        while not stop.is_set():
            try:
                if not _perform_one(time.time()):
                    stop.wait(0.05)
            except Exception as error:
                failures.append(error)
        connection.close()

    thread = threading.Thread(target=work)
    thread.start()
    yield
    stop.set()
    thread.join()
    if failures:
        raise failures[0]

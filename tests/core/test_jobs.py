import json
import logging
import socket

import pytest
from django.db import transaction
from django.urls import reverse
from redis import Redis
from rq import Queue

from portal.core import jobs, tracing

done = []


def note(*args):
    done.append((tracing.request_id(), *args))


def fail():
    raise ValueError("a bug")


@pytest.fixture(autouse=True)
def _forget():
    done.clear()


def test_a_job_runs_with_the_request_id_of_whoever_queued_it(run_jobs):
    with tracing.traced("request-1"):
        jobs.enqueue(note, 7, "x")
    run_jobs()
    assert done == [("request-1", 7, "x")]


def test_a_delayed_job_waits_its_time_and_runs_once(run_jobs):
    jobs.enqueue(note, delay=600)
    assert run_jobs() == 0
    assert run_jobs(ahead=601) == 1
    assert run_jobs(ahead=601) == 0


def test_a_job_that_is_waiting_is_not_queued_again_but_one_that_has_been_taken_is(run_jobs):
    for number in (1, 2, 1, 1):
        jobs.enqueue(note, number)
    assert run_jobs() == 2
    jobs.enqueue(note, 1)
    assert run_jobs() == 1


def test_a_job_that_waits_for_its_time_does_not_swallow_one_that_is_due_now(run_jobs):
    jobs.enqueue(note, delay=600)
    jobs.enqueue(note)
    assert run_jobs() == 1


def test_work_that_is_rolled_back_wakes_nobody(run_jobs):
    with transaction.atomic():
        jobs.enqueue(note)
        transaction.set_rollback(True)
    assert run_jobs() == 0


def queue_at(monkeypatch, away):
    monkeypatch.setattr(jobs, "get_queue", lambda name: Queue(name, connection=away))
    monkeypatch.setattr(jobs, "_shunned_until", 0)
    monkeypatch.setattr(transaction, "on_commit", lambda push: push())


def test_a_queue_that_is_away_does_not_fail_the_request(run_jobs, monkeypatch, tmp_path, caplog):
    queue_at(monkeypatch, Redis(unix_socket_path=str(tmp_path / "none"), retry=None))
    jobs.enqueue(note)
    assert "waits for a sweep" in caplog.text
    assert run_jobs() == 0


def test_a_silent_queue_is_waited_for_once_and_not_for_each_job(monkeypatch, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        queue_at(monkeypatch, Redis(*silent.getsockname(), socket_timeout=0.05, retry=None))
        for _ in range(5):
            jobs.enqueue(note)
    assert caplog.text.count("waits for a sweep") == 1


def test_a_failing_job_is_logged_as_json_with_its_request_id(run_jobs, caplog):
    caplog.handler.setFormatter(tracing.JsonFormatter())
    with tracing.traced("request-2"):
        jobs.enqueue(fail)
    with caplog.at_level(logging.ERROR), pytest.raises(ValueError, match="a bug"):
        run_jobs()
    line = json.loads(caplog.text.splitlines()[0])
    assert line["request_id"] == "request-2"
    assert "a bug" in line["exception"]


@pytest.mark.parametrize(("given", "kept"), [("from-the-proxy-1", True), ("two words", False), ("", False)])
def test_a_request_keeps_only_a_plain_id_from_the_proxy(client, given, kept):
    answered = client.get("/livez", headers={"X-Request-ID": given})["X-Request-ID"]
    assert answered
    assert (answered == given) is kept


def test_a_request_is_logged_by_its_route_and_never_by_its_address(client, db, caplog):
    with caplog.at_level(logging.INFO, "portal"):
        client.get(reverse("setup", args=["a-one-time-token"]))
    (line,) = (record for record in caplog.records if record.name == "portal.core.tracing")
    assert (line.getMessage(), line.status) == ("GET setup", 404)
    assert "one-time" not in tracing.JsonFormatter().format(line)

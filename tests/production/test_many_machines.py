import io
import random
import signal
import zipfile
from contextlib import contextmanager

import pytest
import requests
from redis import Redis
from rq import Queue

from portal.core import jobs
from tests.support.browsing import CHUNK_BYTES, description
from tests.support.cluster import PROCFILE, Machine, running_cluster, s3_settings
from tests.support.needs import eventually, free_port

pytestmark = pytest.mark.timeout(900)

SCAN = random.Random(1).randbytes(CHUNK_BYTES + 1_500_000)
HEALTHY = {"database": True, "queue": True, "worker": True, "vault": True}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


@pytest.fixture(scope="module")
def archivist(cluster):
    return cluster.first_archivist()


def lines_of(machines, **fields):
    return [line for machine in machines for line in machine.logged() if fields.items() <= line.items()]


def test_a_deposit_passes_between_machines_that_share_no_disk(cluster, archivist):
    second = cluster.urls[1]
    deposit = archivist.start(case_file=True)
    assert deposit.upload("scan.bin", SCAN, most_chunks=1) == (0, CHUNK_BYTES)
    assert deposit.at(second).upload("scan.bin", SCAN) == (CHUNK_BYTES, len(SCAN))
    deposit.at(second).add({"note.txt": b"A note.\n"})
    submission = deposit.send(description("Street lanterns", "CON-1", case_file=True)).headers["X-Request-ID"]
    package = deposit.at(second).archived()

    assert archivist.search("lanterns") == [package]
    assert archivist.at(second).download(package) == {"scan.bin": SCAN, "note.txt": b"A note.\n"}
    preservation = archivist.get(f"{archivist.fonds}/preservation/").text
    assert ("Records in the vault" in preservation, "backed up with other tools" in preservation) == (True, True)
    export = archivist.at(second).get(archivist.export(package))
    exported = export.content
    assert int(export.headers["Content-Length"]) == len(exported)
    with zipfile.ZipFile(io.BytesIO(exported)) as container:
        assert SCAN in map(container.read, container.namelist())

    assert {CHUNK_BYTES, len(SCAN) - CHUNK_BYTES, len(exported)} <= set(cluster.objects().values())
    assert [path for machine in (cluster.release, *cluster.webs, *cluster.workers) for path in machine.files()] == []

    number = int(deposit.path.split("/")[-2])
    steps = {line["message"] for line in lines_of(cluster.workers, request_id=submission, deposit=number)}
    assert steps >= {f"Deposit {number} is {state}" for state in ("checking", "queued", "processing")}
    assert lines_of(cluster.webs, request_id=submission, message="POST deposit:act", status=302)
    eventually(lambda: lines_of([cluster.vault], request_id=submission, package=package), "the vault's line", 30)


def test_without_redis_the_probes_say_so_and_a_deposit_waits_for_it(cluster, archivist):
    deposit = archivist.start()
    deposit.add({"minutes.txt": b"Minutes.\n"})
    assert cluster.probe("/healthz") == (200, HEALTHY)
    cluster.redis.kill()
    try:
        assert cluster.probe("/healthz") == (503, HEALTHY | {"queue": False, "worker": False})
        assert cluster.probe("/readyz") == (200, {"database": True})
        assert cluster.probe("/livez") == (200, {"web": True})
        deposit.send(description("Minutes", "MIN-1"))
        assert deposit.package_id() is None
    finally:
        cluster.redis.start()
    cluster.wait_until_healthy()
    assert archivist.download(deposit.archived()) == {"minutes.txt": b"Minutes.\n"}


def test_without_its_database_a_web_machine_is_alive_but_not_ready_and_workers_wait(cluster, archivist):
    with cluster.database_away():
        assert cluster.probe("/readyz") == (503, {"database": False})
        assert cluster.probe("/livez") == (200, {"web": True})
        with pytest.raises(requests.HTTPError, match=r"503 .*cannot reach its database"):
            archivist.get("/")
        eventually(lambda: lines_of(cluster.workers, message="Job portal.deposit.jobs.sweep failed"), "a sweep")
    cluster.wait_until_healthy()
    deposit = archivist.start()
    deposit.upload("late.txt", b"Nobody says that the uploads have ended, so only a sweep can place this.\n")
    eventually(lambda: "late.txt" in deposit.shown() and deposit.progress()["settled"], "the sweep")


def test_a_probe_may_name_the_machine_by_its_address_and_a_page_may_not(cluster, archivist):
    by_address = {"Host": "web-1.internal"}
    assert cluster.probe("/readyz", headers=by_address)[0] == 200
    with pytest.raises(requests.HTTPError, match="400"):
        archivist.get("/", headers=by_address)


def push(cluster, queue, function, *args):
    """Any function serves as a job."""
    with Redis.from_url(cluster.settings["REDIS_URL"]) as redis:
        Queue(queue, connection=redis).enqueue(jobs.perform, function, "", *args, result_ttl=0)


def said(machines, start):
    return [line["message"] for line in lines_of(machines) if line["message"].startswith(start)]


@contextmanager
def lone_worker(cluster):
    """Both end well when asked, and the block starts one."""
    for worker in cluster.workers:
        worker.process.send_signal(signal.SIGTERM)
    assert [worker.process.wait() for worker in cluster.workers] == [0, 0]
    try:
        yield cluster.workers[0]
    finally:
        for worker in cluster.workers:
            worker.kill()
            worker.log.write_text("")
            worker.start()
        eventually(lambda: all(said([worker], "The worker serves") for worker in cluster.workers), "the workers")


def test_a_worker_takes_its_queues_in_turn_and_outlives_what_befalls_redis_during_a_job(cluster):
    with lone_worker(cluster) as worker:
        for number in range(4):
            push(cluster, jobs.DEFAULT, "logging.warning", f"mark quick {number}")
        push(cluster, jobs.TRANSFERS, "logging.warning", "mark transfer")
        worker.start()
        eventually(lambda: len(said([worker], "mark")) == 5, "the jobs")
        assert said([worker], "mark")[-1] == "mark quick 3"

        worker.log.write_text("")
        push(cluster, jobs.DEFAULT, "tests.support.cluster.empty_redis")
        eventually(lambda: said([worker], "emptied"), "Redis to be emptied")
        push(cluster, jobs.DEFAULT, "os.kill", cluster.redis.process.pid, int(signal.SIGKILL))
        cluster.redis.process.wait()
        eventually(lambda: said([worker], "The worker waits for the queue"), "the worker to notice")
        cluster.redis.start()
        eventually(lambda: said([worker], "The worker serves"), "the worker to go on")
        assert "InvalidJobOperation" not in worker.log.read_text()


@pytest.mark.parametrize(
    ("process", "given"),
    [("release", "TRAMESA_SECRET_KEY"), ("web", "TRAMESA_ENCRYPTION_KEYS"), ("worker", "TRAMESA_SECRET_KEY")],
)
def test_no_process_starts_with_shared_files_and_keys_of_its_own(tmp_path, process, given):
    settings = s3_settings(f"http://127.0.0.1:{free_port()}") | {given: "k" * 64}
    settings |= {"TRAMESA_BIND": "127.0.0.1", "PORT": str(free_port())}
    done = Machine(tmp_path, PROCFILE[process], settings).run(check=False)
    assert done.returncode == 1
    assert "set TRAMESA_SECRET_KEY and TRAMESA_ENCRYPTION_KEYS to the same values" in done.stderr
    assert "Traceback" not in done.stderr

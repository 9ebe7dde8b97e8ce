"""Real concurrency: threads on their own connections, and a worker process that is killed."""

import subprocess
from datetime import timedelta
from urllib.parse import quote

import pytest
from django.db import connection
from django.urls import reverse
from django.utils import timezone

from portal.core import leases
from portal.core.leases import Lease
from portal.deposit import jobs
from portal.deposit.models import Deposit
from portal.deposit.sending.machine import take_turn
from tests.support.deposits import draft, packages_in, settle, submit
from tests.support.needs import eventually
from tests.support.people import signed_in
from tests.support.site import MANAGE, environment
from tests.support.together import together

pytestmark = pytest.mark.django_db(transaction=True)
INGEST = "OfflineUploadIngest"


def test_a_double_click_sends_once(clerk, fonds, proxy):
    deposit = draft(clerk, fonds)
    url, client, other = reverse("deposit:act", args=[fonds.pk, deposit.pk]), signed_in(clerk), signed_in(clerk)

    answers = together(lambda: client.post(url, {"action": "send"}), lambda: other.post(url, {"action": "send"}))

    assert [answer.status_code for answer in answers] == [302, 302]
    assert [settle(deposit).package_id] == packages_in(fonds)
    assert sum("Submitted" in str(event) for event in deposit.events.all()) == len(proxy.calls(INGEST)) == 1


def test_two_workers_with_the_same_wake_up_send_once(clerk, fonds, proxy):
    deposit = settle(submit(draft(clerk, fonds)), until="queued")

    assert together(*[lambda: take_turn(deposit.pk, deposit.turn)] * 2) == [None, None]

    assert [settle(deposit).package_id] == packages_in(fonds)
    assert len(proxy.calls(INGEST)) == 1


def test_a_live_worker_keeps_its_lease_fresh(clerk, fonds, monkeypatch):
    monkeypatch.setattr(leases, "HEARTBEAT_SECONDS", 0.02)
    deposit = Deposit.objects.get(pk=draft(clerk, fonds).pk)

    with Lease.claim(Deposit, deposit.pk, deposit.turn):
        claimed = Deposit.objects.get().heartbeat_at
        assert eventually(lambda: Deposit.objects.get().heartbeat_at > claimed, "a heartbeat")


def database_url():
    database = connection.settings_dict
    if connection.vendor == "sqlite":
        return f"sqlite:///{database['NAME']}"
    who = f"{database['USER']}:{quote(database['PASSWORD'])}" if database["PASSWORD"] else database["USER"]
    port = f":{database['PORT']}" if database["PORT"] else ""
    return f"postgres://{who}@{quote(database['HOST'], safe='')}{port}/{database['NAME']}"


def test_a_worker_killed_while_the_archive_takes_the_package_leaves_one(clerk, fonds, proxy, settings, run_jobs):
    settings.MEDIA_ROOT = settings.DATA.files
    proxy.delay(INGEST)
    deposit = submit(draft(clerk, fonds))
    with subprocess.Popen(
        [*MANAGE, "worker"], env=environment(settings.DATA.root, DATABASE_URL=database_url())
    ) as worker:
        try:
            eventually(
                lambda: worker.poll() is not None or any(call.status for call in proxy.calls(INGEST)), "the send"
            )
        finally:
            worker.kill()
    assert Deposit.objects.get().state == "sending"
    packages = eventually(lambda: packages_in(fonds), "the package")

    Deposit.objects.update(heartbeat_at=timezone.now() - timedelta(seconds=20))
    jobs.sweep()
    run_jobs()

    deposit.refresh_from_db()
    assert (deposit.state, [deposit.package_id], len(proxy.calls(INGEST))) == ("archived", packages, 1)

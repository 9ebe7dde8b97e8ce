import errno

import pytest
from django.core.files.storage import default_storage
from django.urls import reverse
from django.utils import timezone

from portal.accounts.access import accesses
from portal.accounts.models import Membership
from portal.core.leases import LEASE
from portal.exports import jobs
from portal.exports.models import LIFETIME, Export
from portal.packages.errors import InputError
from tests.support.consulting import body, text_of
from tests.support.offices import offline_fonds
from tests.support.people import make_user, signed_in


def write_greeting(readers, order, out, progress):
    if order == "full disk":
        raise OSError(errno.ENOSPC, "No space left on device")
    if order == "a bug":
        raise ZeroDivisionError
    if order == "removed meanwhile":
        Export.objects.get().discard()
    else:
        progress(0.5)
        assert Export.objects.get(state="running").percent == 50
    out.write(f"Hello, {readers[0].access.user}".encode())


@pytest.fixture
def owner(db):
    return make_user("owner", offline_fonds())


def order(user, what=""):
    return jobs.order_export(accesses(user), write_greeting, what, name="hi.txt", mime="text/plain", description="Hi")


def download(user, export):
    return signed_in(user).get(reverse("exports:download", args=[export.pk]))


def stored():
    return default_storage.listdir("exports")[1] if default_storage.exists("exports") else []


def stall(**changes):
    Export.objects.update(turn=1, heartbeat_at=timezone.now() - 2 * LEASE, **changes)


def test_its_owner_gets_it_and_nobody_else_does(owner, run_jobs):
    export = order(owner)
    assert download(owner, export).status_code == 404
    run_jobs()
    assert body(download(owner, export)) == b"Hello, owner"
    colleague = make_user("colleague", accesses(owner)[0].fonds)
    client = signed_in(colleague)
    assert download(colleague, export).status_code == 404
    assert client.post(reverse("exports:remove", args=[export.pk])).status_code == 404
    assert "hi.txt" not in text_of(client.get(reverse("exports:list")))
    assert "no longer available" in text_of(client.get(reverse("exports:progress", args=[export.pk])))


@pytest.mark.parametrize(
    "change",
    [
        lambda: Membership.objects.all().delete(),
        lambda: Membership.objects.update(metadata_only=True),
        lambda: Export.objects.update(created_at=timezone.now() - LIFETIME),
    ],
    ids=["revoked", "limited", "expired"],
)
def test_it_ends_at_once_with_its_access_or_its_time_and_is_swept_away(owner, run_jobs, change):
    export = order(owner)
    run_jobs()
    jobs.sweep()
    assert len(stored()) == 1
    change()
    assert download(owner, export).status_code == 404
    jobs.sweep()
    assert (stored(), Export.objects.count()) == ([], 0)


def test_it_is_not_made_once_the_membership_is_revoked(owner, run_jobs):
    order(owner)
    Membership.objects.all().delete()
    run_jobs()
    assert (stored(), Export.objects.count()) == ([], 0)


def test_one_whose_worker_died_is_made_again_once(owner, run_jobs):
    export = order(owner)
    stall(state="running", attempt=1)
    jobs.sweep()
    run_jobs()
    assert body(download(owner, export)) == b"Hello, owner"
    assert Export.objects.get().attempt == 2


def test_one_that_keeps_killing_its_worker_fails(owner, run_jobs):
    order(owner)
    stall(state="running", attempt=jobs.MAX_ATTEMPTS)
    jobs.sweep()
    run_jobs()
    assert "interrupted several times" in text_of(signed_in(owner).get(reverse("exports:list")))


def test_a_full_disk_is_named(owner, run_jobs):
    order(owner, "full disk")
    run_jobs()
    assert "disk is full" in text_of(signed_in(owner).get(reverse("exports:list")))


def test_a_fault_of_the_portals_is_logged_and_is_not_tried_again(owner, run_jobs, caplog):
    order(owner, "a bug")
    run_jobs()
    assert "The fault has been logged" in text_of(signed_in(owner).get(reverse("exports:list")))
    assert ("ZeroDivisionError" in caplog.text, Export.objects.get().due_at) == (True, None)


def test_one_that_is_removed_while_it_is_made_leaves_no_file(owner, run_jobs):
    order(owner, "removed meanwhile")
    run_jobs()
    assert stored() == []


def test_only_a_few_can_wait_at_a_time(owner):
    for _ in range(jobs.MAX_UNFINISHED):
        order(owner)
    with pytest.raises(InputError, match="Wait for one to finish"):
        order(owner)

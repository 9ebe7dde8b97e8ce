"""An export's row stands in for any that workers act on."""

import pytest
from django.utils import timezone

from portal.core.leases import LEASE, routine
from portal.exports.models import Export
from tests.support.people import make_user

steps = []


@routine(Export)
def follow(row, lease):
    return steps.pop(0)(row, lease)


@pytest.fixture
def row(db):
    steps.clear()
    return Export.objects.create(user=make_user("owner"), fingerprints={}, order={}, due_at=timezone.now())


def count(pause=None):
    def step(row, lease):
        lease.save(row, percent=row.percent + 1)
        return pause

    return step


def state(row):
    row.refresh_from_db()
    return row.percent, row.due_at is not None


def test_a_routine_takes_turns_until_nothing_is_left_and_waits_when_told_to(row, run_jobs):
    steps.extend([count(0), count(600), count()])
    follow.schedule(row.pk)
    run_jobs()
    assert (state(row), follow.take_turn(row.pk)) == ((2, True), False)
    run_jobs(ahead=601)
    assert state(row) == (3, False)


def test_sweeps_queue_a_forgotten_row_once_and_leave_a_held_one_alone(row, run_jobs):
    steps.append(count())
    long_ago = timezone.now() - 2 * LEASE
    Export.objects.update(due_at=long_ago, heartbeat_at=timezone.now())
    follow.sweep()
    assert run_jobs() == 0

    Export.objects.update(heartbeat_at=long_ago)
    for _ in range(10):
        follow.sweep()
    assert (run_jobs(), state(row)) == (1, (1, False))


@pytest.mark.parametrize("saves", [True, False])
def test_a_row_that_is_hastened_during_a_turn_gets_another(row, saves):
    def hastened(row, lease):
        follow.hasten(row.pk, percent=10)
        return count()(row, lease) if saves else None

    steps.extend([hastened, count()])
    assert state(follow.finish(row, lambda row: None)) == (11, False)


def test_a_row_that_is_cancelled_during_a_turn_takes_no_more_from_its_worker(row):
    def cancelled(row, lease):
        follow.cancel(Export.objects.all())
        return count(0)(row, lease)

    steps.append(cancelled)
    assert follow.take_turn(row.pk)
    assert state(row) == (0, False)

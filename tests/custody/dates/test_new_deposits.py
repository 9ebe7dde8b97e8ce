"""Automatic opening, for records that come through the portal."""

from portal.catalogue.models import Decision, Record
from portal.custody.dates import automatic
from portal.packages.vocabulary import RESTRICTED
from tests.support import deposits
from tests.support.consulting import text_of
from tests.support.people import signed_in


def payroll(clerk, fonds, closed, access=RESTRICTED):
    days = {"data_obertura": "1940-01-02", "data_tancament": closed}
    return deposits.draft(clerk, fonds, codi_classificacio="P1", classificacio_seguretat_acces=access, **days)


def turn_on(access):
    return automatic.confirm(access, automatic.would_open(access).digest)


def test_turning_it_on_does_not_wait_for_the_next_harvest(access, staff, clerk, fonds, run_jobs):
    deposit = deposits.settle(deposits.submit(payroll(clerk, fonds, "1950-06-30")))
    assert Record.objects.get().task == Record.Task.READ
    assert turn_on(access) == 1
    assert automatic.open_due.take_turn(fonds.pk)  # Before the record has been read back.
    assert "Automatic opening is at work" in text_of(signed_in(access.user).get(f"/fonds/{fonds.pk}/opening-dates/"))
    run_jobs(ahead=10)
    assert Decision.objects.opened().get().package_id == deposit.package_id
    assert automatic.choice_of(fonds).due_at is None

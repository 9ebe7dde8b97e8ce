"""Automatic opening, for records that come through the portal."""

from django.template.loader import render_to_string
from django.urls import reverse

from portal.catalogue.models import Decision, Record
from portal.custody.dates import automatic
from portal.deposit.summary import Summary
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support import deposits
from tests.support.consulting import text_of
from tests.support.people import signed_in


def payroll(clerk, fonds, closed, access=RESTRICTED):
    said = {"titol_serie_documental": "Payroll", "data_obertura": "1940-01-02", "data_tancament": closed}
    return deposits.draft(clerk, fonds, codi_classificacio="P1", classificacio_seguretat_acces=access, **said)


def turn_on(access):
    return automatic.confirm(access, automatic.would_open(access).digest)


def test_turning_it_on_does_not_wait_for_the_next_harvest(access, staff, clerk, fonds, run_jobs):
    deposit = deposits.settle(deposits.submit(payroll(clerk, fonds, "1950-06-30")))
    assert deposit.state == "archived", deposit.found_problems
    assert Record.objects.get().task == Record.Task.READ
    assert turn_on(access) == 1
    automatic.open_due(fonds.pk, automatic.choice_of(fonds).turn)  # A worker comes before the reading.
    assert "Automatic opening is at work" in text_of(signed_in(access.user).get(f"/fonds/{fonds.pk}/opening-dates/"))
    run_jobs()
    run_jobs(ahead=10)
    assert Decision.objects.opened().get().package_id == deposit.package_id
    assert automatic.choice_of(fonds).due_at is None


def test_the_summary_gives_the_day_on_which_it_will_open(access, staff, clerk, fonds, run_jobs, rf):
    drafts = recent, old, public = [
        payroll(clerk, fonds, *said) for said in (["2020-06-30"], ["1950-06-30"], ["2020-06-30", PUBLIC])
    ]
    run_jobs(ahead=60)

    def summary(deposit):
        said = text_of(signed_in(clerk).get(reverse("deposit:summary", args=[fonds.pk, deposit.pk])))
        assert "Who will see it" in said
        return said

    assert "closure period" not in summary(recent)
    turn_on(access)
    assert "public automatically on 30/06/2070" in summary(recent)
    assert "ran out on 30/06/2000. An archivist will decide" in summary(old)
    assert "closure period" not in summary(public)
    for draft in drafts:
        draft.refresh_from_db()
    context = {"summary": Summary(drafts), "access": access, "request": rf.get("/")}
    many = render_to_string("deposit/summary_of_many.html", context)
    assert (many.count("30/06/2070"), many.count("30/06/2000")) == (1, 1)

from datetime import date, timedelta
from importlib import import_module
from types import SimpleNamespace

from django.apps import apps
from django.db import connection
from django.utils import timezone

from portal.accounts.access import access_to
from portal.catalogue import filing
from portal.catalogue.closing_days import closing_day
from portal.catalogue.models import Decision, Grant, Record
from portal.custody import closing
from portal.custody.dates import due
from portal.packages.access import Classification
from portal.packages.vocabulary import RESTRICTED
from tests.support.cataloguing import catalogue_old, update
from tests.support.consulting import package_url, put_one, text_of
from tests.support.lists import add_series
from tests.support.packages import case_file
from tests.support.people import make_user, signed_in


def listed(access):
    return set(due.due_for(access).values_list("package_id", flat=True))


def test_only_a_clear_closing_date_is_counted_from(settings):
    settings.TIME_ZONE = "Europe/Madrid"
    for text, day in {
        "1980-12-31T23:00:00Z": date(1981, 1, 1),
        "1980-05-17": date(1980, 5, 17),
        "1980": date(1980, 12, 31),
        "1980-02": date(1980, 2, 29),
        "1950-1990": None,
        "after the war": None,
        "0001-01-01T12:00:00": None,
        "1950-": None,
        "1950 –": None,
        "1970-01-01T00:00:00Z": None,
        "1899-12-30": None,
        "": None,
    }.items():
        assert closing_day({"closing_date": text}) == day, text
    assert closing_day({"opening_date": "2024-01-01", "closing_date": "1924-03-01"}) is None
    for opened, day in {"1980-01-01": None, "1970-01-01": None, "1979-03-01": date(1980, 1, 1)}.items():
        assert closing_day({"opening_date": opened, "closing_date": "1980-01-01"}) == day, opened


def test_the_list_holds_what_has_run_out_and_nothing_in_doubt(access, archivist, researcher, fonds, staff):
    add_series(archivist, fonds, "P2", "Health", parent=staff.key, closure_undated=True, closure_ground="Medical")
    catalogue_old(fonds, "P1", ["inherits", "closed", "closed until later", "opened", "unread"])
    catalogue_old(fonds, "P", ["unstated"], classification=Classification.NONE)
    catalogue_old(fonds, "P", ["public"], classification=Classification.PUBLIC)
    catalogue_old(fonds, "P", ["recent", "own date"], closed="2020-01-01")
    catalogue_old(fonds, "P", ["undated", "unread with a date"], closed="")
    catalogue_old(fonds, "P2", ["no opening date"])
    catalogue_old(fonds, "Q", ["no rule"])
    today = timezone.localdate()
    closing.close(access, "closed", "Why")
    closing.close(access, "closed until later", "Why", today + timedelta(1))
    closing.close(access, "own date", "Why", today)
    closing.close(access, "unread with a date", "Why", today)
    closing.open(access, "opened", "Why")
    for unread in ("unread", "unread with a date"):
        filing.file_deposit(fonds, unread, None)

    assert listed(access) == {"inherits", "unstated", "own date"}
    assert due.counts([access]) == {fonds.pk: 3}
    reader = access_to(researcher, fonds.pk)
    assert (listed(reader), due.counts([reader])) == (set(), {})


def test_a_rule_of_another_fonds_makes_nothing_due(outsider, staff):
    theirs = outsider.memberships.get().fonds
    catalogue_old(theirs, "P", ["theirs"])
    assert listed(access_to(outsider, theirs.pk)) == set()


def test_an_upgrade_reads_the_closing_dates_that_the_catalogue_holds(access, fonds, staff):
    Record.objects.create(
        fonds=fonds, package_id="a", series="P", classification="restricted", description={"closing_date": "1950"}
    )
    import_module("portal.catalogue.migrations.0009_fill_closing_days").fill(
        apps, SimpleNamespace(connection=connection)
    )
    assert listed(access) == {"a"}


def test_an_archived_record_shows_its_date_until_it_is_opened(access, archivist, researcher, fonds, staff):
    dates = {"data_obertura": "1950-01-01T00:00:00", "data_tancament": "1950-06-30T00:00:00"}
    package_id = put_one(fonds, case_file(codi_classificacio="P1", classificacio_seguretat_acces=RESTRICTED, **dates))
    update(fonds)
    page, client = package_url(fonds, package_id), signed_in(archivist)
    shown = text_of(client.get(page))
    assert all(text in shown for text in ("30/06/2000", "Llei 10/2001, art. 36", "series P, Staff"))
    assert "Due to be opened 1" in text_of(client.get("/"))
    assert signed_in(researcher).get(page).status_code == 404
    assert due.opening_of(access_to(researcher, fonds.pk), package_id) is None
    Grant.objects.create(fonds=fonds, group="staff")
    granted = make_user("granted", fonds, archive_groups=["staff"])
    assert due.opening_of(access_to(granted, fonds.pk), package_id).day == date(2000, 6, 30)

    address = f"/fonds/{fonds.pk}/opening-dates/open/"
    digest = client.get(address, {"all": 1}).context["selection"].digest
    assert not Decision.objects.exists()
    client.post(address, {"all": 1, "digest": digest, "reason": "Due"})

    assert listed(access) == set()
    assert "30/06/2000" not in text_of(client.get(page))
    assert Record.objects.visible_to(access_to(researcher, fonds.pk)).count() == 1

import sys
from contextlib import suppress
from datetime import timedelta

import pytest
from django.core.management import CommandError
from django.urls import reverse
from django.utils import timezone

from portal.archives import connections
from portal.archives.models import Connection, Fonds
from portal.catalogue import filing, grants, harvesting, jobs, listing, lookup
from portal.catalogue.models import Grant, Harvest, Record
from portal.connectors.errors import LOGIN_REFUSED
from portal.connectors.exchange import Finding
from portal.core.leases import LEASE
from portal.packages.messages import Message
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.cataloguing import catalogued, restricted, update
from tests.support.consulting import put, search_url, text_of
from tests.support.packages import document
from tests.support.people import signed_in

THREE = {"A": "public", "B": "restricted", "C": "none"}


@pytest.fixture
def three(fonds):
    unclassified = document(titol="C", classificacio_seguretat_acces=None)
    return put(fonds, document(titol="A"), restricted(titol="B"), unclassified)


def operations(iarxiu):
    asked = [exchange.operation for exchange in iarxiu.exchanges]
    iarxiu.exchanges.clear()
    return asked


def overview(user):
    return text_of(signed_in(user).get(reverse("administration:dashboard")))


@pytest.mark.usefixtures("three")
def test_workers_fill_the_catalogue_and_then_ask_only_for_changes_and_policies(fonds, iarxiu, background):
    iarxiu.callers.clear()
    background()
    assert catalogued(fonds) == THREE
    asked = ("FindIDs", "GetPackage", "GetAccessPolicyList")
    assert set(iarxiu.callers) == {(name, "tramesa", ("archivists",)) for name in asked}

    operations(iarxiu)
    background(minutes=5)
    assert operations(iarxiu) == []
    background(minutes=10)
    assert operations(iarxiu) == ["Find", "GetAccessPolicyList"]
    background(days=1)
    assert operations(iarxiu) == ["Find", "FindIDs", "GetAccessPolicyList"]


@pytest.mark.usefixtures("three")
@pytest.mark.parametrize("most_changes", [1, listing.MOST_CHANGES])
def test_a_pass_reads_what_was_added_or_changed(fonds, iarxiu, background, monkeypatch, most_changes):
    monkeypatch.setattr(listing, "MOST_CHANGES", most_changes)
    background()
    added = put(fonds, *(document(titol=title) for title in "DEF"))
    background(minutes=15)
    assert catalogued(fonds) == THREE | dict.fromkeys("DEF", "public")

    monkeypatch.setattr(listing, "_OVERLAP", timedelta(days=-1))  # As if they had come long ago.
    for package_id in added:
        iarxiu.change(package_id, PUBLIC, RESTRICTED)
    background(minutes=15)
    assert (catalogued(fonds), Harvest.objects.get().read) == (THREE | dict.fromkeys("DEF", "restricted"), 3)


def test_a_record_is_removed_only_when_the_archive_says_that_it_has_none(fonds, iarxiu, three):
    update(fonds)
    iarxiu.delete(three[0])
    iarxiu.unlist(three[1])

    assert update(fonds) == {"records": 2, "read": 1, "removed": 1, "unreadable": []}
    assert sorted(catalogued(fonds)) == ["B", "C"]


@pytest.mark.usefixtures("three")
@pytest.mark.parametrize("operation", ["Find", "FindIDs", "GetPackage"])
def test_an_outage_changes_nothing_and_is_named(fonds, iarxiu, site_admin, operation):
    update(fonds)
    iarxiu.answer_html(operation, times=None)

    with pytest.raises(CommandError, match=r"is not up to date\. .*502"):
        update(fonds, "--whole")

    assert (catalogued(fonds), Record.objects.unreadable().count()) == (THREE, 0)
    assert "The last update failed" in overview(site_admin)
    iarxiu.clear()
    assert (update(fonds)["records"], "not up to date" in overview(site_admin)) == (3, False)


def test_an_empty_answer_is_not_taken_for_an_empty_fonds_unless_somebody_says_so(fonds, iarxiu, three):
    update(fonds)
    for package_id in three:
        iarxiu.delete(package_id)

    with pytest.raises(CommandError, match="lists no records"):
        update(fonds)
    assert catalogued(fonds) == THREE
    assert (update(fonds, "--whole")["removed"], update(fonds)["records"]) == (3, 0)


def test_one_unreadable_record_holds_up_no_other_and_is_tried_again(fonds, iarxiu, three, background, site_admin):
    iarxiu.fail_on(three[0])

    (unreadable,) = update(fonds)["unreadable"]

    assert (unreadable["id"], "cannot be read" in unreadable["cause"]) == (three[0], True)
    assert catalogued(fonds) == {three[0]: "", "B": "restricted", "C": "none"}
    assert "Some records could not be read" in overview(site_admin)
    iarxiu.mend()
    background(minutes=15)
    assert (catalogued(fonds), "not up to date" in overview(site_admin)) == (THREE, False)


def test_a_record_that_trips_the_portal_costs_that_record_alone(fonds, three, monkeypatch, caplog):
    real = lookup.applied_access
    monkeypatch.setattr(lookup, "applied_access", lambda package: 1 / 0 if package.title == "B" else real(package))

    assert [failure["id"] for failure in update(fonds)["unreadable"]] == [three[1]]
    assert (Record.objects.read().count(), "ZeroDivisionError" in caplog.text) == (2, True)


def test_a_listed_record_that_cannot_be_found_is_kept_until_it_is_no_longer_listed(fonds, iarxiu, three, background):
    iarxiu.fail_on(three[0], "CORE-OBJECTNOTFOUND:package:No such package.", "Client")
    assert (len(update(fonds)["unreadable"]), len(catalogued(fonds))) == (1, 3)
    iarxiu.unlist(three[0])
    background(minutes=15)
    assert sorted(catalogued(fonds)) == ["B", "C"]


def test_a_rebuild_reads_everything_and_touches_no_decision(fonds, iarxiu, three, site_admin):
    grants.add(site_admin, fonds, "keepers")
    update(fonds)
    iarxiu.change(three[0], PUBLIC, RESTRICTED, reported=False)
    iarxiu.fail_on(three[2])

    assert update(fonds)["read"] == 0
    assert update(fonds, "--whole")["read"] == 2
    assert (catalogued(fonds), Grant.objects.count()) == (THREE | {"A": "restricted"}, 1)


@pytest.mark.usefixtures("three")
def test_it_gives_way_after_each_turn_and_goes_on_after_its_worker_dies(fonds, iarxiu, run_jobs, redis, monkeypatch):
    monkeypatch.setattr(harvesting, "TURN_SECONDS", 0)
    run_jobs()
    jobs.schedule_harvests()
    run_jobs(most=2)
    assert Record.objects.read().count() == 1

    with monkeypatch.context() as patched:
        patched.setattr(lookup.Lookup, "read", lambda *arguments: sys.exit())
        with pytest.raises(SystemExit):
            run_jobs()
    redis.flushall()
    Harvest.objects.update(heartbeat_at=timezone.now() - 2 * LEASE)
    jobs.sweep()
    run_jobs()

    assert catalogued(fonds) == THREE
    assert (len(iarxiu.calls("FindIDs")), len(iarxiu.calls("GetPackage"))) == (1, 3)


@pytest.mark.usefixtures("fonds")
def test_a_pass_that_keeps_killing_its_worker_ends(run_jobs):
    jobs.schedule_harvests()
    Harvest.objects.update(interruptions=harvesting.MAX_INTERRUPTIONS)
    run_jobs()
    assert "interrupted too many times" in str(Harvest.objects.get(due_at=None).cause)


@pytest.mark.parametrize(("code", "begun"), [(LOGIN_REFUSED, 0), ("timeout", 1), ("", 2)])
def test_an_archive_in_trouble_is_spared_and_so_is_a_closed_fonds(fonds, code, begun):
    for alias, active in (("second", True), ("closed", False)):
        Fonds.objects.create(organisation=fonds.organisation, alias=alias, active=active)
    Connection.objects.get(name="regional").keep_findings([Finding(code, not code, Message("Tried."))])
    jobs.schedule_harvests()
    assert Harvest.objects.exclude(due_at=None).count() == begun


def test_a_fonds_that_does_not_exist_is_named(fonds):
    fonds.alias = "nowhere"
    with pytest.raises(CommandError, match="There is no fonds regional:province/nowhere"):
        update(fonds)


def test_dimag_is_read_from_one_outline_and_its_moves_are_followed(dimag, dimag_fonds, background):
    server = dimag.server
    folder = server.add("S", "Folder", dimag.root)
    for number in range(30):
        server.add_package(f"Plan {number}", folder)
    dimag.deposit(restricted(titol="Sanction"))
    server.calls.clear()

    assert update(dimag_fonds)["read"] == 31
    assert (catalogued(dimag_fonds)["Sanction"], server.calls.count("exportDoc")) == ("restricted", 3)

    for held in server.objects.values():
        held["aenderungs-datum"] = "2020-01-01 00:00:00"
    update(dimag_fonds)
    server.calls.clear()
    background(minutes=15)
    assert server.calls == ["getObjectsChangedSince", "getAIDforKeyValue", "getAIDforKeyValue"]  # For deletions.

    server.objects[folder]["pid"] = dimag.other_root
    assert (update(dimag_fonds)["removed"], list(catalogued(dimag_fonds))) == (30, ["Sanction"])


def test_a_list_that_always_fails_does_not_stop_the_reading(fonds, iarxiu, three):
    filing.note_ids(fonds, three)
    iarxiu.answer_html("FindIDs", status=504, times=None)

    with pytest.raises(CommandError, match="504"):
        update(fonds)
    assert catalogued(fonds) == THREE


def test_an_archive_that_cannot_list_changes_is_still_asked_for_every_id(fonds, iarxiu, three):
    update(fonds)
    iarxiu.answer_fault("Find", "Unknown field lastModifDate", times=None)
    iarxiu.delete(three[0])
    put(fonds, document(titol="D"))
    since = Harvest.objects.get().changes_listed_at

    with pytest.raises(CommandError, match="Unknown field"):
        update(fonds)
    assert (sorted(catalogued(fonds)), Harvest.objects.get().changes_listed_at) == (["B", "C", "D"], since)


def test_a_record_that_kills_its_worker_holds_up_no_other(fonds, three, run_jobs, monkeypatch):
    filing.note_ids(fonds, three)
    deadly, describe = Record.objects.earliest("pk").package_id, lookup.Lookup.describe
    monkeypatch.setattr(lookup.Lookup, "describe", lambda *asked: sys.exit() if deadly in asked else describe(*asked))
    jobs.schedule_harvests()

    while Harvest.objects.get().due_at:
        with suppress(SystemExit):
            run_jobs()
        Harvest.objects.update(heartbeat_at=timezone.now() - 2 * LEASE)
        jobs.sweep()

    assert list(Record.objects.unread().values_list("package_id", flat=True)) == [deadly]
    assert "interrupted too many times" in str(Harvest.objects.get().cause)


@pytest.mark.usefixtures("three")
def test_an_archive_that_refuses_the_portals_own_name_can_be_given_another(fonds, iarxiu, researcher):
    iarxiu.refused_users.add("tramesa")
    with pytest.raises(CommandError, match="has no rights"):
        update(fonds)

    connections.change(None, fonds.connection, {"portal_user": "arxiu-municipal"})
    iarxiu.callers.clear()

    assert update(fonds)["read"] == 3
    signed_in(researcher).get(search_url(fonds), {"q": ""})
    assert {user for _, user, _ in iarxiu.callers} == {"arxiu-municipal", "researcher"}

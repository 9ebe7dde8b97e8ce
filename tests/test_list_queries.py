"""Lists take the same number of queries at any length.

Deposits, results, people, archives and the audit log have this test beside their others.
"""

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import timezone

from portal.accounts import groups, invitations
from portal.accounts.access import accesses
from portal.exports.jobs import order_export
from portal.reference.models import Harvest, Link, Profile, Service, Submission, Term, TermList
from portal.search.models import SavedSearch
from portal.search.spreadsheets import export_all
from tests.support.lists import add_producer, add_series
from tests.support.offices import offline_fonds
from tests.support.people import make_user, signed_in


def assert_constant(user, address, add):
    client, counts = signed_in(user), []
    for names in (["first"], ["second", "third", "fourth"]):
        for name in names:
            add(f"row-{name}")
        with CaptureQueriesContext(connection) as made:
            assert f"row-{name}" in client.get(address).text
        counts.append(len(made))
    assert counts[0] == counts[1]


def make_service(name):
    return Service.objects.create(name=name, url="https://reference.invalid", token_id="token")


def test_no_more_queries_are_made_for_more_series(archivist, fonds):
    address = reverse("reference:terms", args=[fonds.pk, "series"])
    assert_constant(archivist, address, lambda name: add_series(archivist, fonds, name, name))


def test_no_more_queries_are_made_for_more_producers(archivist, fonds):
    address = reverse("reference:terms", args=[fonds.pk, "producers"])
    assert_constant(archivist, address, lambda name: add_producer(archivist, fonds, name))


def test_no_more_queries_are_made_for_more_imported_and_harvested_lists(archivist, fonds):
    def add(name):
        for owner in ({"fonds": fonds}, {"service": make_service(name)}):
            TermList.objects.create(kind=TermList.Kind.AUTHORITIES, key=name, title=name, edition=1, **owner)

    assert_constant(archivist, reverse("reference:index", args=[fonds.pk]), add)


def test_no_more_queries_are_made_for_more_reference_services(site_admin):
    def add(name):
        Harvest.objects.create(service=make_service(name), due_at=timezone.now())

    assert_constant(site_admin, reverse("reference:services"), add)


def test_no_more_queries_are_made_for_more_submitted_records(archivist, fonds):
    sides = {"organisation": fonds.organisation, "service": make_service("saem")}
    Link.objects.create(**sides)

    def add(name):
        Submission.objects.create(sha256=name, file_name=name, sent_at=timezone.now(), **sides)

    assert_constant(archivist, reverse("reference:submissions", args=[fonds.pk]), add)


def test_no_more_queries_are_made_for_more_profiles(archivist, fonds):
    service = make_service("saem")
    units = TermList.objects.create(service=service, kind=TermList.Kind.UNITS, key="deposit", edition=1)

    def add(name):
        Term.objects.create(term_list=units, since=1, key=name, label=name, search=name)
        Profile.objects.create(service=service, ark=name, title=name, agents=[name])

    assert_constant(archivist, reverse("reference:profiles", args=[fonds.pk]), add)


def test_no_more_queries_are_made_for_more_downloads(researcher):
    def add(name):
        export = order_export(accesses(researcher), export_all, {}, name=name, mime="text/csv", description=name)
        export.state, export.size = "ready", 1
        export.save()

    assert_constant(researcher, reverse("exports:list"), add)


def test_no_more_queries_are_made_for_more_saved_searches(researcher, fonds):
    address = reverse("search:search", args=[fonds.pk])
    assert_constant(researcher, address, lambda name: SavedSearch.objects.keep(researcher, fonds.pk, name, f"q={name}"))


def test_no_more_queries_are_made_for_more_invitations(site_admin):
    def add(name):
        invitations.invite(site_admin, f"{name}@example.org", "en", offline_fonds(name), "clerk")

    assert_constant(site_admin, reverse("administration:invitations"), add)


def test_no_more_queries_are_made_for_more_members_of_a_group(site_admin, fonds):
    group = groups.create(site_admin, "Registry", fonds.organisation)
    address = reverse("administration:group", args=[group.pk])
    assert_constant(site_admin, address, lambda name: make_user(name, fonds).groups.add(group))


def test_no_more_queries_are_made_for_more_fonds_of_one_person(researcher):
    def add(name):
        researcher.memberships.create(fonds=offline_fonds(name, name), role="clerk")

    add("own")
    assert_constant(researcher, reverse("home"), add)

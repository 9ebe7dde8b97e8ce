import csv
from datetime import UTC, datetime

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse
from django.utils import translation

from portal.accounts import memberships
from portal.audit import actions, chain
from portal.audit.log import record
from portal.audit.models import Entry
from portal.catalogue.models import Record
from portal.deposit.models import Deposit
from portal.packages.vocabulary import Meaning
from tests.support.consulting import tree_of
from tests.support.offices import offline_fonds
from tests.support.people import make_user, signed_in


@pytest.fixture
def fonds(db):
    return offline_fonds()


@pytest.fixture(autouse=True)
def _history(fonds, clerk):
    foreign = offline_fonds("elsewhere", "harbour")
    record("account.signed_in", clerk)
    record("package.viewed", clerk, fonds=fonds.pk, package="a/1 & 2", title="=Disciplinary file")
    record("group.saved", None, organisation=fonds.organisation_id, group="Office")
    record("package.viewed", make_user("outsider"), fonds=foreign.pk, package="b")
    record("group.saved", None, organisation=foreign.organisation_id, group="Pilots")
    Entry.objects.create(action="future.thing", at=datetime(2020, 5, 17, 22, 30, tzinfo=UTC))
    chain.extend()


def page(user, **query):
    return signed_in(user).get(reverse("administration:audit"), query)


def numbers(user, **query):
    return [line.entry.number for line in page(user, **query).context["lines"]]


def exported(user, **query):
    response = signed_in(user).get(reverse("administration:audit_export"), query)
    return list(csv.DictReader(b"".join(response.streaming_content).decode("utf-8-sig").splitlines()))


def test_a_site_administrator_sees_everything_newest_first_even_an_action_without_a_label(site_admin):
    assert numbers(site_admin) == [6, 5, 4, 3, 2, 1]
    assert "future.thing" in page(site_admin).text


def test_details_are_in_the_readers_language(site_admin):
    record("membership.granted", None, user="pere", role="archivist", metadata_only=False, unheard_of=3)
    with translation.override("en"):  # A request leaves its language active.
        page = signed_in(site_admin).get(reverse("administration:audit"), headers={"Accept-Language": "ca"})
    assert "Rol: Arxiver" in page.text
    assert "unheard_of: 3" in page.text


def test_an_organisations_administrator_sees_that_organisation_alone(organisation_admin):
    assert numbers(organisation_admin) == [3, 2]
    assert numbers(organisation_admin, package="b") == numbers(organisation_admin, actor="outsider") == []
    assert [row["Number"] for row in exported(organisation_admin)] == ["2", "3"]


def test_what_an_entry_says_of_a_record_is_for_those_who_read_the_whole_fonds(organisation_admin, fonds):
    assert "Disciplinary" not in page(organisation_admin).text
    assert [(row["Details"], row["SHA-256"]) for row in exported(organisation_admin, package="a/1 & 2")] == [("", "")]

    memberships.grant(None, organisation_admin, offline_fonds("town", "works"), "admin")
    memberships.grant(None, organisation_admin, fonds, "archivist")
    assert "Disciplinary" in page(organisation_admin).text


def test_a_record_is_named_by_its_title_for_those_who_may_see_it(organisation_admin, site_admin, clerk, fonds):
    for package, classification in {"open": "public", "closed": "restricted"}.items():
        title = {Meaning.TITLE: f"The {package} file"}
        Record.objects.create(fonds=fonds, package_id=package, classification=classification, description=title)
        record("package.downloaded", clerk, fonds=fonds.pk, package=package)
    deposit = Deposit.objects.create(fonds=fonds, owner=clerk, title="Payroll", package_id="sent")
    record("deposit.sent", clerk, fonds=fonds.pk, deposit=deposit.pk)
    record("package.refused", clerk, fonds=fonds.pk, package="sent", cause="restricted")

    def titles(user):
        shown = [line.title for line in page(user).context["lines"] if line.entry.package != "a/1 & 2"]
        return [title for title in shown if title and title in page(user).text]

    assert titles(organisation_admin) == ["The open file"]
    assert titles(site_admin) == ["Payroll", "Payroll"]
    memberships.grant(None, organisation_admin, offline_fonds("town", "works"), "admin")
    memberships.grant(None, organisation_admin, fonds, "archivist")
    assert titles(organisation_admin) == ["Payroll", "Payroll", "The closed file", "The open file"]
    assert [row["Title"] for row in exported(organisation_admin, package="closed")] == ["The closed file"]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ({"package": "a/1 & 2"}, [2]),
        ({"actor": "Clerk"}, [2, 1]),
        ({"action": "group.saved"}, [5, 3]),
        ({"since": "2020-05-18", "until": "2020-05-18"}, [6]),
        ({"until": "2020-05-17"}, []),
        ({"since": "yesterday"}, []),
        ({"since": "0001-01-01"}, []),
    ],
)
def test_filters_narrow_the_log_with_days_in_the_portals_zone(site_admin, settings, query, found):
    settings.TIME_ZONE = "Europe/Madrid"
    assert numbers(site_admin, **query) == found


def test_the_export_follows_the_filter_keeps_text_as_text_and_is_itself_recorded(site_admin, fonds):
    record("package.viewed", None, fonds=fonds.pk, package="=1+1")
    rows = exported(site_admin, fonds=fonds.pk)

    assert [(row["Fonds"], row["Package"]) for row in rows] == [
        ("remote:town/general", "a/1 & 2"),
        ("remote:town/general", "'=1+1"),
    ]
    assert rows[0]["SHA-256"] == Entry.objects.get(number=2).digest
    assert Entry.objects.get(action="audit.exported").details["entries"] == 2


def test_the_page_takes_no_more_queries_for_more_entries(organisation_admin):
    client = signed_in(organisation_admin)

    def queries():
        with CaptureQueriesContext(connection) as captured:
            client.get(reverse("administration:audit"))
        return len(captured)

    few = queries()
    for number in range(10):
        record("package.viewed", None, fonds=offline_fonds("town", f"more-{number}").pk)
    assert queries() == few


def test_the_menu_groups_every_action_by_its_prefix_and_takes_one_that_it_has_never_seen(site_admin, monkeypatch):
    monkeypatch.setitem(actions.LABELS, "deposit.weighed", "Deposit weighed")
    monkeypatch.setitem(actions.LABELS, "future.thing", "A thing")

    options = tree_of(page(site_admin)).xpath("//select[@name='action']/optgroup/option")

    groups = {option.get("value"): option.getparent().get("label") for option in options}
    assert groups.keys() == actions.LABELS.keys()
    assert [groups[action] for action in ("deposit.sent", "deposit.weighed", "future.thing")] == [
        "Deposits",
        "Deposits",
        "Other",
    ]

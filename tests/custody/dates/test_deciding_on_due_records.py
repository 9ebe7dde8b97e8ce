from datetime import timedelta

import pytest
from django.utils import timezone
from lxml import html

from portal.accounts.access import access_to
from portal.audit.models import Entry
from portal.catalogue import filing
from portal.catalogue.models import Decision
from portal.custody import closing
from portal.custody.dates import automatic, jobs, orders
from portal.custody.models import Act, DueOrder
from portal.packages.access import Classification
from portal.reference import keeping, spreadsheets
from portal.reference.closure import last_day_due
from tests.support.cataloguing import catalogue_old
from tests.support.consulting import text_of
from tests.support.people import make_user, signed_in


def opened():
    return set(Decision.objects.filter(verdict="opened").values_list("package_id", flat=True))


def years_ago(years, days=0):
    return str(last_day_due(years, timezone.localdate()) - timedelta(days))


@pytest.fixture
def next_day(monkeypatch):
    def advance():
        now = timezone.now
        monkeypatch.setattr(timezone, "now", lambda: now() + timedelta(1))

    # Clear of 29 February, which is 50 years after no day.
    real = timezone.now
    ahead = timedelta(4 if "02-26" <= f"{timezone.localdate():%m-%d}" <= "02-29" else 0)
    monkeypatch.setattr(timezone, "now", lambda: real() + ahead)
    return advance


@pytest.fixture
def pages(archivist, fonds, staff):
    catalogue_old(fonds, "P1", "abc")
    base = f"/fonds/{fonds.pk}/opening-dates/"

    class Pages:
        def get(self, page="", **query):
            return signed_in(archivist).get(base + page, query, follow=True)

        def post(self, page, **data):
            return signed_in(archivist).post(base + page, data, follow=True)

        def confirm(self, shown, **typed):
            """Sends the page's own form."""
            (form,) = html.fromstring(shown.text).xpath("//main//form")
            data = {}
            for name, value in form.form_values():
                data.setdefault(name, []).append(value)
            return signed_in(archivist).post(shown.request["PATH_INFO"], data | typed, follow=True)

    return Pages()


@pytest.fixture
def work(fonds):
    """Takes the turns of this part's own routines, as workers would."""

    def run():
        jobs.open_automatically()
        for order in DueOrder.objects.all():
            while orders.carry_out.take_turn(order.pk):
                pass
        while automatic.open_due.take_turn(fonds.pk):
            pass

    return run


def test_ticked_records_are_opened_after_a_check_and_only_once(pages, archivist):
    assert "Open all (3)" in text_of(pages.get())
    assert "Tick the records first" in pages.post("open/").text
    check = pages.post("open/", record=["a", "b"])
    assert "Open 2 records?" in text_of(check)
    assert opened() == set()

    assert "2 records are now public" in pages.confirm(check).text
    assert "nothing was done" in pages.confirm(check).text
    assert opened() == {"a", "b"}
    assert [act.actor for act in Act.objects.all()] == [archivist] * 2


def test_records_are_kept_closed_until_a_date_or_indefinitely(pages):
    today = timezone.localdate()
    check = pages.post("keep/", record="a")
    for wrong in ({"period": "until"}, {"period": "until", "until": today}, {"period": "indefinitely", "reason": ""}):
        assert pages.confirm(check, **{"reason": "Alive"} | wrong).context["form"].errors
    pages.confirm(check, period="until", until=today + timedelta(1), reason="Alive")
    pages.confirm(pages.post("keep/", record="b"), period="indefinitely", reason="Alive")
    assert dict(Decision.objects.closed().values_list("package_id", "until")) == {"a": today + timedelta(1), "b": None}
    assert "Open all (1)" in text_of(pages.get())


def test_a_stale_page_opens_nothing(pages, access, fonds, staff):
    for change in (
        lambda: closing.close(access, "a", "Since"),
        lambda: catalogue_old(fonds, "P1", "b", producer="Another"),
        lambda: catalogue_old(fonds, "P1", "d"),
        lambda: keeping.save_term(access, "series", staff._replace(closure_years=40)),
    ):
        checks = pages.get("open/", all=1), pages.get("automatic/")
        change()
        assert all("changed meanwhile" in pages.confirm(check).text for check in checks)
    assert "no longer due, and is left out" in text_of(pages.post("open/", record=["a", "b"]))
    assert (opened(), automatic.choice_of(fonds)) == (set(), None)


def test_an_archivist_who_is_limited_to_descriptions_opens_nothing(pages, archivist, fonds):
    archivist.memberships.update(metadata_only=True)
    for check in (pages.get("open/", all=1), pages.get("automatic/")):
        assert "limited to descriptions" in pages.confirm(check).text
    assert (opened(), automatic.choice_of(fonds)) == (set(), None)


def test_a_long_order_leaves_out_what_changes_while_it_runs(pages, access, fonds, work, monkeypatch):
    monkeypatch.setattr(orders, "BATCH", 1)
    catalogue_old(fonds, "P1", "de")
    assert "Opened: 1 of 5" in text_of(pages.confirm(pages.get("open/", all=1)))
    (first,) = opened()
    closed, changed, *rest = sorted(set("abcde") - {first})
    closing.close(access, closed, "Since")
    catalogue_old(fonds, "P1", [changed], producer="Another")
    catalogue_old(fonds, "P1", ["new"])
    work()
    assert opened() == {first, *rest}
    assert "Opened: 3 of 5. The others were left" in text_of(pages.get())


@pytest.mark.parametrize("ending", ["stop", "role", "files", "rule"])
def test_a_long_order_ends_with_a_stop_its_role_or_its_rule(pages, access, staff, work, monkeypatch, ending):
    monkeypatch.setattr(orders, "BATCH", 1)
    pages.confirm(pages.get("open/", all=1))
    if ending == "stop":
        pages.post("stop/", order=DueOrder.objects.get().pk)
    elif ending == "role":
        access.user.memberships.update(role="clerk")
    elif ending == "files":
        access.user.memberships.update(metadata_only=True)
    else:
        keeping.save_term(access, "series", staff._replace(closure_years=200))
    work()
    assert (len(opened()), DueOrder.objects.get().due_at) == (1, None)


def test_automatic_opening_acts_only_on_what_was_confirmed(pages, access, fonds, work, next_day):
    closing.close(access, "c", "Never")
    catalogue_old(fonds, "P1", ["recent"], closed="2010-01-01")
    work()
    assert opened() == set()

    shown = pages.get("automatic/")
    assert "It opens 2 records now" in text_of(shown)
    pages.confirm(shown)
    work()
    assert opened() == {"a", "b"}
    assert Act.objects.filter(actor=None, reason__endswith="Llei 10/2001, art. 36").count() == 2

    catalogue_old(fonds, "P", ["later"], closed=years_ago(50, days=-1))
    sheet = b"Code,Title,Closure period in years,Legal ground of closure\nP1,Payroll,5,Another law\n"
    spreadsheets.import_sheet(access, "series", "series.csv", sheet)
    next_day()
    work()
    assert opened() == {"a", "b", "later"}
    assert "1 series has a new closure period" in text_of(pages.get())
    pages.confirm(pages.get("automatic/"))
    work()
    assert "recent" in opened()

    catalogue_old(fonds, "P", ["last"], closed=years_ago(50, days=-1))
    pages.post("automatic/", off="")
    next_day()
    work()
    assert "last" not in opened()
    assert Entry.objects.filter(action__startswith="record.automatic_opening").count() == 3


def test_automatic_opening_waits_for_an_order_to_keep_records_closed(pages, fonds, work, monkeypatch):
    monkeypatch.setattr(orders, "BATCH", 1)
    pages.confirm(pages.get("automatic/"))
    pages.confirm(pages.get("keep/", all=1), period="indefinitely", reason="Alive")
    assert automatic.open_due.take_turn(fonds.pk)
    work()
    assert Decision.objects.closed().count() == 3


def test_automatic_opening_leaves_to_a_person_what_time_did_not_make_due(pages, access, fonds, staff, work, next_day):
    tomorrow, today = years_ago(50, days=-1), timezone.localdate()
    catalogue_old(fonds, "P", ["redated", "closed until today", "own date"], closed="2020")
    catalogue_old(fonds, "Q", ["moved"])
    catalogue_old(fonds, "P", ["restricted since"], classification=Classification.PUBLIC)
    catalogue_old(fonds, "P", ["not shown"])
    filing.file_deposit(fonds, "not shown", None)
    pages.confirm(pages.get("automatic/"))

    filing.doubt_all(fonds.pk)
    catalogue_old(fonds, "P1", "abc")
    catalogue_old(fonds, "P", ["closed until today", "own date"], closed="2020")
    catalogue_old(fonds, "P", ["redated", "moved", "restricted since", "not shown", "late"])
    catalogue_old(fonds, "P", ["due on arrival"], closed=years_ago(50))
    catalogue_old(fonds, "P", ["in time"], closed=tomorrow)
    closing.close(access, "closed until today", "Why", today)
    closing.close(access, "own date", "Why", today + timedelta(1))
    work()
    assert opened() == set("abc")

    next_day()
    catalogue_old(fonds, "P", ["in time"], closed=tomorrow)
    keeping.save_term(access, "series", staff._replace(key="other", code="R"))
    shown = pages.get("automatic/")
    assert "It opens 2 records now" in text_of(shown)
    pages.confirm(shown)
    work()
    assert opened() == {*"abc", "in time", "own date"}
    assert "Open all (7)" in text_of(pages.get())


def test_a_date_opens_by_itself_only_with_a_warning_and_the_right_to_open(pages, fonds, work, next_day):
    tomorrow, warning = timezone.localdate() + timedelta(1), "they become public on that day"
    assert warning not in pages.post("keep/", record="a").text
    pages.confirm(pages.get("automatic/"))
    check = pages.post("keep/", record="a")
    assert warning in check.text
    pages.confirm(check, period="until", until=tomorrow, reason="Alive")
    for title, limits in {"b": {"metadata_only": True}, "c": {"role": "clerk"}}.items():
        user = make_user(title, fonds)
        user.memberships.update(role="archivist")
        closing.close(access_to(user, fonds.pk), title, "Why", tomorrow)
        user.memberships.update(**limits)
    next_day()
    work()
    assert opened() == {"a"}
    assert "Open all (2)" in text_of(pages.get())

from datetime import date, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from portal.audit.models import Entry
from portal.packages.errors import InputError
from portal.reference.classification import MAX_LEVELS, Scheme, scheme_of
from portal.reference.closure import PRESETS, ClosureRule, closure_rule, last_day_due
from portal.reference.editions import Wording
from tests.support.lists import add_series
from tests.support.people import signed_in

HEADS = "Code,Title,Parent code,Closure period in years,No opening date,Legal ground of closure\n"
SCHEME = HEADS + "A11,Payroll,a1,,,\nA1,Staff,A,50 anys,,Art. 36.2\nA,Office,,30,,Art. 36\nA12,Health,A1,,yes,Medical\n"
RULES = {"A": (30, "A"), "A1": (50, "A1"), "A11": (50, "A1"), "A12": (None, "A12")}


def rules(fonds):
    inherited = scheme_of(fonds).inherited(closure_rule)
    return {code: (applied.rule.years, applied.source.code) for code, applied in inherited.items()}


@pytest.fixture
def client(archivist):
    return signed_in(archivist)


@pytest.fixture
def series(fonds):
    return f"/fonds/{fonds.pk}/lists/series/"


@pytest.fixture
def send(client, series):
    def post(data, name="series.csv"):
        upload = SimpleUploadedFile(name, data.encode() if isinstance(data, str) else data)
        return client.post(f"{series}import/", {"file": upload}, follow=True).text

    return post


def test_a_record_is_due_from_its_opening_date_and_not_a_day_sooner():
    days = [date(year, 2, 26) + timedelta(n) for year in (1996, 1999, 2000, 2024, 2025, 2026) for n in range(6)]
    for years, closed, today in ((y, c, t) for y in (24, 25, 28, 30) for c in days for t in days):
        assert (closed <= last_day_due(years, today)) == (ClosureRule(years, "").opens_on(closed) <= today)
    assert ClosureRule(25, "").opens_on(date(2000, 2, 29)) == date(2025, 3, 1)
    assert ClosureRule(25, "").opens_on(date(9999, 12, 31)) is None


def test_series_in_a_cycle_have_no_rule():
    ring = [Wording("a", "", "A", parent="b", closure_years=1), Wording("b", "", "B", parent="a")]
    assert Scheme(ring).inherited(closure_rule) == {}


def test_a_sheet_nests_series_in_any_order_and_its_export_changes_nothing(send, client, series, fonds):
    page = send(SCHEME)
    assert rules(fonds) == RULES
    assert all(text in page for text in ("Under: Office › Staff", "Inherited from A1", "Closed for 50 years"))
    assert Entry.objects.filter(action="reference.rule_changed").count() == 4

    exported = b"".join(client.get(f"{series}export/").streaming_content)
    assert "Added: 0. Changed: 0" in send(exported, "series.xlsx")
    send("Code,Title\nA1,Personnel\n")
    assert rules(fonds) == RULES
    client.post(f"{series}remove/")
    send(exported, "series.xlsx")
    assert rules(fonds) == RULES


def test_a_row_that_is_not_understood_imports_nothing(send, fonds):
    send(SCHEME)
    for row, cause in {
        "B,x,,6 months,,Law": "“6 months” is not a number of years",
        "B,x,,0,,Law": "“0” is not a number of years",
        "B,x,,2.5,,Law": "“2.5” is not a number of years",
        "B,x,,5,,": "Row 3: A closure rule needs its legal ground",
        "B,x,A,,,Law": "Row 3: A legal ground needs a closure period",
        "B,x,,5,yes,Law": "but not both",
        "B,x,Z,,,": "Row 3: No series has the code Z",
        "B,x,B,,,": "Row 3: B would be under itself",
        "A,x,A11,,,": "Row 3: A would be under itself",
    }.items():
        assert cause in send(f"{HEADS}A1,Staff,A,1,,Law\n{row}\n")
        assert rules(fonds) == RULES


def test_a_preset_is_saved_only_once_it_has_been_seen(client, series, fonds):
    for button in ({}, {"fill": ""}):
        shown = client.post(f"{series}add/", {"code": "S", "label": "Social", "preset": "ca-50", **button})
        assert "Nothing is saved yet" in shown.text
        assert rules(fonds) == {}
    client.post(f"{series}add/", {field.name: field.value() or "" for field in shown.context["form"]})
    assert scheme_of(fonds).inherited(closure_rule)["S"].rule == PRESETS["ca-50"].rule


def test_a_series_goes_neither_under_itself_nor_too_deep(client, series, archivist, fonds):
    line = [add_series(archivist, fonds, "0", "Top")]
    for level in range(1, MAX_LEVELS):
        line.append(add_series(archivist, fonds, str(level), "Lower", parent=line[-1].key))
    with pytest.raises(InputError, match="levels deep"):
        add_series(archivist, fonds, "X", "Lowest", parent=line[-1].key)
    page = client.post(f"{series}{line[0].key}/", {"code": "0", "label": "Top", "parent": line[2].key})
    assert "parent" in page.context["form"].errors


def test_every_fault_of_a_sheet_is_named_at_once_and_no_other(send, fonds):
    send(SCHEME)
    page = send(f"{HEADS}B,x,,3O,,Law\nB1,x,B,,,\nC,x,Z,,,\nA,x,A11,30,,Law\n")
    for cause in ("“3O” is not a number", "Row 4: No series has the code Z", "Row 5: A would be under itself"):
        assert cause in page
    for false in ("levels deep", "the code B", "A legal ground needs"):
        assert false not in page
    assert rules(fonds) == RULES


def test_a_shortened_period_is_named_with_the_old_one(send):
    assert "shorter" not in send(SCHEME)
    page = send(f"{HEADS}A,Office,,40,,Law\nA1,Staff,A,5,,Law\nA12,Health,A1,100,,Law\n")
    assert "A1 has a shorter closure period, in years: 5. Before: 50." in page
    assert "A12 has a shorter closure period, in years: 100. Before: No opening date." in page
    assert page.count("shorter") == 2

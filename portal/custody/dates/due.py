"""Which records have fallen due. Nothing stores that, so a changed rule, date or decision holds at once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime

from django.db.models import Count, Exists, Expression, OuterRef, Q
from django.db.models.functions import ExtractDay, ExtractMonth, ExtractYear, TruncDate
from django.db.models.lookups import LessThan
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.catalogue.models import Decision, Record, RecordQuerySet
from portal.custody.models import Act
from portal.packages.access import Classification
from portal.reference.classification import Applied, Scheme, scheme_of, schemes_of
from portal.reference.closure import ClosureRule, closure_rule, last_day_due

Periods = Mapping[str, int]
"""Years by series code."""
_NOT_PUBLIC = (Classification.RESTRICTED, Classification.NONE)


def periods_of(scheme: Scheme) -> dict[str, int]:
    return {code: applied.rule.years for code, applied in scheme.inherited(closure_rule).items() if applied.rule.years}


def due_for(access: Access) -> RecordQuerySet:
    """The list that archivists work through."""
    if not access.may_review:
        return Record.objects.none()
    return Record.objects.visible_to(access).filter(_is_due(access.fonds, periods_of(scheme_of(access.fonds))))


def due_unattended(fonds: Fonds, periods: Periods, began_at: datetime) -> RecordQuerySet:
    """For automatic opening: those that were there when it began, and those that time alone has made due since.

    One that was due the moment it came, changed or got its date may be so by mistake, and is left to a person.
    """
    decided = Decision.objects.on_outer()
    # The difference of two such numbers has the whole years between the days in its ten thousands.
    age = _as_number("unchanged_since") - _as_number("closing_day")
    in_time = (Q(LessThan(age, years * 10_000), series__in=codes) for years, codes in _by_years(periods).items())
    by_rule = Q(Q(unchanged_since=None), Q(unchanged_since__lte=began_at), *in_time, _connector=Q.OR)
    by_own_date = Exists(decided.filter(Q(at__lte=began_at) | Q(_dated_by_opener(fonds), until__gt=TruncDate("at"))))
    return Record.objects.filter(_is_due(fonds, periods), Q(by_own_date) | Q(~Exists(decided), by_rule))


def _dated_by_opener(fonds: Fonds) -> Exists:
    """For decisions. Giving a date must not be a way to open files for somebody who may not."""
    acts = Act.objects.filter(fonds=fonds)
    givers = User.objects.filter(pk__in=acts.filter(until__lte=timezone.localdate()).values("actor"), is_active=True)
    accesses = filter(None, (access_to(user, fonds.pk) for user in givers))
    openers = [access.user for access in accesses if access.may_review and access.may_release_files]
    return Exists(acts.filter(package_id=OuterRef("package_id"), until=OuterRef("until"), actor__in=openers))


def _as_number(day: str) -> Expression:
    return ExtractYear(day) * 10_000 + ExtractMonth(day) * 100 + ExtractDay(day)


def _by_years(periods: Periods) -> dict[int, list[str]]:
    codes = defaultdict(list)
    for code, years in periods.items():
        codes[years].append(code)
    return codes


def counts(accesses: Iterable[Access]) -> dict[int, int]:
    """By fonds, in two queries for any number of them."""
    kept = [access.fonds for access in accesses if access.may_review]
    if not kept:
        return {}
    schemes = schemes_of(kept)
    each = (_is_due(fonds, periods_of(schemes.get(fonds.pk) or Scheme())) for fonds in kept)
    return dict(Record.objects.filter(Q(*each, _connector=Q.OR)).values_list("fonds").annotate(Count("pk")))


def _is_due(fonds: Fonds, periods: Periods) -> Q:
    today, codes = timezone.localdate(), _by_years(periods)
    due = Q(package_id__in=Decision.objects.closed().filter(fonds=fonds, until__lte=today).values("package_id"))
    if codes:
        run_out = (Q(series__in=listed, closing_day__lte=last_day_due(years, today)) for years, listed in codes.items())
        # What somebody decided about a record outranks its series' rule.
        undecided = ~Exists(Decision.objects.on_outer())
        due |= Q(Q(*run_out, _connector=Q.OR), Q(classification__in=_NOT_PUBLIC), undecided)
    is_read = Q(classification__in=list(Classification))
    return Q(fonds=fonds) & is_read & ~Q(task=Record.Task.CONFIRM_GONE) & due


@dataclass(frozen=True)
class Opening:
    """When one record that is not public falls due, and why."""

    record: Record
    decision: Decision | None
    series_rule: Applied[ClosureRule] | None

    @property
    def day(self) -> date | None:
        if self.decision:
            return self.decision.until
        if self.series_rule and self.record.closing_day:
            return self.series_rule.rule.opens_on(self.record.closing_day)
        return None

    @property
    def is_due(self) -> bool:
        return self.day is not None and self.day <= timezone.localdate()


def openings(fonds: Fonds, records: Iterable[Record]) -> list[Opening]:
    """For a page of records."""
    records, rules = list(records), scheme_of(fonds).inherited(closure_rule)
    decisions = Decision.objects.filter(fonds=fonds, package_id__in=[record.package_id for record in records])
    decided = {decision.package_id: decision for decision in decisions}
    return [Opening(record, decided.get(record.package_id), rules.get(record.series)) for record in records]


def opening_of(access: Access, package_id: str) -> Opening | None:
    """None for a record that is public, unread, or hidden from this person."""
    record = Record.objects.visible_to(access).read().as_applied().filter(package_id=package_id).first()
    return openings(access.fonds, [record])[0] if record and not record.applied.is_public else None


@dataclass(frozen=True)
class SeriesCount:
    code: str
    count: int
    title: str
    applied: Applied[ClosureRule] | None


def by_series(fonds: Fonds, records: RecordQuerySet) -> list[SeriesCount]:
    scheme = scheme_of(fonds)
    titles, rules = {one.code: one.label for one in scheme.series.values()}, scheme.inherited(closure_rule)
    counted = records.order_by("series").values_list("series").annotate(Count("pk"))
    return [SeriesCount(code, count, titles.get(code, ""), rules.get(code)) for code, count in counted]

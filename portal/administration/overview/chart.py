"""Deposits per month, as the bars of an SVG chart."""

from dataclasses import dataclass
from datetime import date, datetime, time

from django.db.models import Count, DateField, QuerySet
from django.db.models.functions import TruncMonth
from django.utils import timezone

from portal.deposit.models import Deposit

MONTHS = 12
_BASELINE, _TALLEST = 150, 126


@dataclass(frozen=True)
class Bar:
    """`left` is a percentage and the rest are pixels, so that the chart fits any width and its text stays legible."""

    month: date
    count: int
    left: float
    height: int

    @property
    def top(self) -> int:
        return _BASELINE - self.height


def bars(deposits: QuerySet[Deposit]) -> list[Bar]:
    today = timezone.localdate()
    last = today.year * 12 + today.month - 1
    months = [date(index // 12, index % 12 + 1, 1) for index in range(last - MONTHS + 1, last + 1)]
    start = datetime.combine(months[0], time.min, timezone.get_current_timezone())
    by_month = deposits.filter(archived_at__gte=start).values_list(TruncMonth("archived_at", output_field=DateField()))
    counts = dict(by_month.annotate(Count("pk")).order_by())
    most = max(counts.values(), default=1)
    return [
        Bar(month, count := counts.get(month, 0), 100 * place / MONTHS, -(-_TALLEST * count // most))
        for place, month in enumerate(months)
    ]

"""What automatic opening will do with deposits that have yet to be sent."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from django.utils import timezone

from portal.archives.models import Fonds
from portal.catalogue.closing_days import closing_day
from portal.custody.dates import automatic
from portal.deposit.models import Deposit
from portal.packages.vocabulary import Meaning
from portal.reference.classification import scheme_of
from portal.reference.closure import closure_rule


@dataclass(frozen=True)
class Foreseen:
    day: date

    @property
    def waits(self) -> bool:
        """What is due on arrival is left to a person."""
        return self.day <= timezone.localdate()


def openings(fonds: Fonds, deposits: Iterable[Deposit]) -> dict[Deposit, Foreseen]:
    """Of those that are not public, and have a confirmed period to count."""
    if not (choice := automatic.choice_of(fonds)):
        return {}
    rules, found = scheme_of(fonds).inherited(closure_rule), {}
    for deposit in deposits:
        applied = rules.get(deposit.series_code)
        if deposit.public or deposit.decided or not applied:
            continue
        is_confirmed, closed = applied.rule.years == choice.periods.get(deposit.series_code), _closing_day(deposit)
        if is_confirmed and closed and (day := applied.rule.opens_on(closed)):
            found[deposit] = Foreseen(day)
    return found


def _closing_day(deposit: Deposit) -> date | None:
    days = {Meaning.OPENING_DATE: deposit.first_day, Meaning.CLOSING_DATE: deposit.last_day}
    return closing_day({meaning: day.isoformat() for meaning, day in days.items() if day})

"""How long a series' restricted records stay closed, and the periods that the law commonly sets."""

import calendar
from dataclasses import dataclass
from datetime import MAXYEAR, date

from portal.packages.messages import Message
from portal.reference.editions import Wording

MAX_YEARS = 200


@dataclass(frozen=True)
class ClosureRule:
    years: int | None
    """From a record's closing date. None where that date decides nothing, so each record needs a date of its own."""
    ground: str

    def opens_on(self, closing_day: date) -> date | None:
        if self.years is None or (year := closing_day.year + self.years) > MAXYEAR:
            return None
        if (closing_day.month, closing_day.day) == (2, 29) and not calendar.isleap(year):
            return date(year, 3, 1)
        return closing_day.replace(year=year)


def last_day_due(years: int, today: date) -> date:
    """The latest closing date whose period has run out."""
    year = today.year - years
    return date(year, today.month, min(today.day, calendar.monthrange(year, today.month)[1]))


def closure_rule(series: Wording) -> ClosureRule | None:
    """The series' own, for `Scheme.inherited`."""
    if series.closure_undated:
        return ClosureRule(None, series.closure_ground)
    return ClosureRule(series.closure_years, series.closure_ground) if series.closure_years else None


def fault_in_rule(series: Wording) -> Message | None:
    if series.closure_undated and series.closure_years:
        return Message("Give a closure period or mark “No opening date”, but not both.")
    if closure_rule(series):
        return None if series.closure_ground else Message("A closure rule needs its legal ground.")
    if series.closure_ground:
        return Message("A legal ground needs a closure period, or the mark “No opening date”.")
    return None


@dataclass(frozen=True)
class Preset:
    """Only ever fills in a form. It is a rule once an archivist has seen it there, and saved it."""

    place: Message
    protects: Message
    rule: ClosureRule
    caveat: Message | None = None


_CATALONIA, _SPAIN, _FRANCE, _GERMANY = Message("Catalonia"), Message("Spain"), Message("France"), Message("Germany")
_GENERAL, _PERSONAL = Message("General period"), Message("Personal data")
_FRENCH_CODE = "Code du patrimoine, art. L213-2"
_FEDERAL_ACT = "Bundesarchivgesetz, § 11"
_IF_DEATH_IS_KNOWN = Message(
    "Where the date of death is known, the law counts 25 years from it. Give such a record its own date."
)
_IF_SOONER = Message("The law opens a record 25 years after the death, if that is sooner. Give it its own date.")
_BY_LAND = Message("This is the federal law. A municipal archive follows the law of its Land.")

PRESETS = {
    "ca-30": Preset(_CATALONIA, _GENERAL, ClosureRule(30, "Llei 10/2001, art. 36")),
    "ca-50": Preset(_CATALONIA, _PERSONAL, ClosureRule(50, "Llei 10/2001, art. 36"), _IF_DEATH_IS_KNOWN),
    "es-50": Preset(_SPAIN, _PERSONAL, ClosureRule(50, "Ley 16/1985, art. 57"), _IF_DEATH_IS_KNOWN),
    "fr-25": Preset(_FRANCE, Message("Government deliberations, business secrets"), ClosureRule(25, _FRENCH_CODE)),
    "fr-50": Preset(
        _FRANCE,
        Message("Privacy, defence, public safety"),
        ClosureRule(50, _FRENCH_CODE),
        Message("Some defence records stay closed for longer."),
    ),
    "fr-75": Preset(
        _FRANCE, Message("Courts, police, notaries, births and marriages"), ClosureRule(75, _FRENCH_CODE), _IF_SOONER
    ),
    "fr-100": Preset(
        _FRANCE, Message("Such files on minors or on sexual privacy"), ClosureRule(100, _FRENCH_CODE), _IF_SOONER
    ),
    "fr-medical": Preset(
        _FRANCE,
        Message("Medical secrecy"),
        ClosureRule(None, _FRENCH_CODE),
        Message("The law counts 25 years from the death, or else 120 from the birth. Give each record its own date."),
    ),
    "de-30": Preset(_GERMANY, _GENERAL, ClosureRule(30, _FEDERAL_ACT), _BY_LAND),
    "de-60": Preset(_GERMANY, Message("Secrecy rules"), ClosureRule(60, _FEDERAL_ACT), _BY_LAND),
    "de-personal": Preset(
        _GERMANY,
        _PERSONAL,
        ClosureRule(60, _FEDERAL_ACT),
        Message(
            "This holds only where neither date is known: federal law counts 10 years from the death, or else 100 from"
            " the birth. Give such a record its own date. A municipal archive follows the law of its Land."
        ),
    ),
}

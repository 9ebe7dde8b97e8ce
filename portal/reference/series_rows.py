"""What a spreadsheet says of where its series are in the scheme, and of their rules."""

import math
import re
from collections.abc import Iterator, Mapping

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import fold
from portal.reference import keeping
from portal.reference.classification import Scheme
from portal.reference.closure import MAX_YEARS, closure_rule, fault_in_rule
from portal.reference.editions import Wording
from portal.reference.matching import search_key

_YEARS = re.compile(r"([0-9]{1,3})(?:[.,]0{1,2})? ?(?:years?|anys?|anos?|ans?|jahren?|jahr)?")


def read_years(text: str) -> str:
    """A period in any other unit is refused, and so is 0, which a spreadsheet also shows for a blank."""
    found = _YEARS.fullmatch(fold(text))
    if not found or not 1 <= int(found[1]) <= MAX_YEARS:
        message = Message("“%(text)s” is not a number of years from 1 to %(limit)s.", text=text, limit=MAX_YEARS)
        raise InputError("value-invalid", message)
    return str(int(found[1]))


def arrange(
    listed: dict[str, Wording], parents: Mapping[str, str], problems: list[tuple[str, Message]]
) -> list[Wording]:
    """The whole scheme. `listed`, the codes in `parents` and the `problems` all go by `keeping.identity`."""
    series = dict(listed)
    for identity, code in parents.items():
        parent = listed.get(search_key(code))
        if code and not parent:
            problems.append((identity, Message("No series has the code %(code)s, given as the parent.", code=code)))
        series[identity] = series[identity]._replace(parent=parent.key if parent else "")
    scheme = Scheme(series.values())
    problems.extend((keeping.identity(one), fault) for one, fault in _faults(scheme))
    return scheme.placed()


def shortened(before: Scheme, after: Scheme) -> list[Message]:
    """Each series whose records open sooner, by its own rule or a new parent. Those under it go unnamed."""
    old_rules, new_rules, found = before.inherited(closure_rule), after.inherited(closure_rule), []
    for key, one in after.series.items():
        was = before.series.get(key)
        if not was or (was.parent, closure_rule(was)) == (one.parent, closure_rule(one)):
            continue
        old, new = old_rules.get(was.code), new_rules.get(one.code)
        if old and new and (years := new.rule.years) and years < (old.rule.years or math.inf):
            found.append(
                Message(
                    "%(code)s has a shorter closure period, in years: %(new)s. Before: %(old)s.",
                    code=one.code,
                    new=years,
                    old=old.rule.years or Message("No opening date"),
                )
            )
    return found


def _faults(scheme: Scheme) -> Iterator[tuple[Wording, Message]]:
    yield from ((one, fault) for one in scheme.series.values() if (fault := fault_in_rule(one)))
    yield from scheme.faults()

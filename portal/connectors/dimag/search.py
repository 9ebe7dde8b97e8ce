"""Searching. DIMAG narrows the field with one AID set for each condition, and each candidate is then checked here.

That second step keeps `%` and `_` as text, and answers what DIMAG cannot: dates, ranges and "is not".
"""

import operator
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime, tzinfo
from typing import Any

from portal.connectors.dimag import summaries
from portal.connectors.dimag.exports import md5_of, name_of
from portal.connectors.dimag.loadxml import Item, Kind
from portal.connectors.dimag.service import Among, Service
from portal.connectors.dimag.visit import Visit
from portal.connectors.errors import Refused
from portal.connectors.exchange import Summary
from portal.connectors.query import Condition, Match, Operator, Query, conditions
from portal.packages import standard
from portal.packages.messages import Message
from portal.packages.text import fold
from portal.packages.vocabulary import Field, FieldType, Vocabulary

_SUMMARISED = (*summaries.NOTED, "packageID", "ingestDateTime", "lastModifDate", "lastModifUser")
SUMMARY = replace(standard.SUMMARY, fields=tuple(f for f in standard.SUMMARY.fields if f.name in _SUMMARISED))
OBJECT = Vocabulary(
    "urn:tramesa:dimag:object",
    Message("In the archive"),
    (
        Field("signatur", Message("Call number")),
        Field("entstehungs-zeitraum", Message("Period")),
        Field("archivalien-typ", Message("Kind of record")),
        Field("provenienz", Message("Provenance")),
        Field("beschreibung-inhalt", Message("Description"), multiline=True),
        Field("status-code", Message("Status code")),
        Field("alternate-id", Message("Alternative id")),
    ),
)
FILES = Vocabulary(
    "urn:tramesa:dimag:file",
    Message("Any of its files"),
    (Field("dateiname", Message("File name")), Field("md5", Message("MD5 sum"))),
)
VOCABULARIES = {vocabulary.urn: vocabulary for vocabulary in (SUMMARY, OBJECT, FILES)}

_ORDER: dict[Operator, Callable[[Any, Any], bool]] = {
    Operator.EQUALS: operator.eq,
    Operator.NOT_EQUALS: operator.ne,
    Operator.LESS: operator.lt,
    Operator.LESS_OR_EQUALS: operator.le,
    Operator.GREATER: operator.gt,
    Operator.GREATER_OR_EQUALS: operator.ge,
}


def find(visit: Visit, query: Query | None) -> list[Summary]:
    """Newest first."""
    zone = visit.service.zone
    for condition in conditions(query) if query else ():
        _field(condition)
    candidates = visit.packages(_candidates(visit.service, query) if query and not visit.kept else None)
    described = ((item, summaries.summary_of(item, zone)) for item in candidates)
    found = [summary for item, summary in described if query is None or _holds(query, item, summary, zone)]
    return sorted(found, key=lambda summary: (summary.get("ingestDateTime", ""), summary["packageID"]), reverse=True)


def changed_since(visit: Visit, since: datetime) -> list[Summary]:
    """The packages of which any part has changed, latest first."""
    zone = visit.service.zone
    if visit.kept:
        dated = ((package, summaries.last_change(package, zone)) for package in visit.packages())
        packages = [package for package, at in dated if at and datetime.fromisoformat(at) >= since]
    else:
        changed = set(visit.service.get_objects_changed_since(since))
        packages = [p for p in (visit.packages() if changed else []) if any(i.aid in changed for i in p.walk())]
    found = [summaries.summary_of(package, zone) for package in packages]
    return sorted(found, key=lambda summary: summary.get("lastModifDate", ""), reverse=True)


def _field(condition: Condition) -> Field:
    vocabulary = VOCABULARIES.get(condition.vocabulary)
    field = vocabulary.field(condition.field) if vocabulary else None
    if field is None:
        raise Refused("unsupported", Message("This archive cannot search by %(field)s.", field=condition.field))
    return field


def _candidates(service: Service, query: Query) -> set[str] | None:
    """The packages that could match, in any fonds. None stands for all."""
    if isinstance(query, Condition):
        return _hits(service, query)
    known = []
    for member in query.members:
        hits = _candidates(service, member)
        if hits is not None:
            known.append(hits)
        elif query.match == Match.ANY:
            return None
    if query.match == Match.ANY:
        return set().union(*known)
    return set.intersection(*known) if known else None


def _hits(service: Service, condition: Condition) -> set[str] | None:
    if condition.operator not in (Operator.EQUALS, Operator.LIKE) or _field(condition).type != FieldType.TEXT:
        return None
    # Whatever DIMAG might read differently, or compare more strictly, becomes a wildcard.
    pattern = re.sub(r"[^A-Za-z0-9.,/-]+", "%", f" {condition.value} ")
    if pattern == "%":
        return None
    if condition.field == "packageID":
        return set(service.get_aids("aid", pattern, Among.PACKAGES))
    if condition.field == "title":
        return set(service.get_aids("titel", pattern, Among.PACKAGES))
    if condition.field == "md5":
        return None if service.get_aids("md5", pattern.lower(), Among.FILES) else set()
    if condition.field in summaries.NOTED and condition.field != "ingestUser":
        return set(service.try_aids(summaries.FIELD, pattern, Among.PACKAGES)) or None
    return None


def _holds(query: Query, item: Item, summary: Summary, zone: tzinfo) -> bool:
    if isinstance(query, Condition):
        return any(_satisfies(value, query, zone) for value in _values(query, item, summary) if value)
    combine = all if query.match == Match.ALL else any
    return combine(_holds(member, item, summary, zone) for member in query.members)


def _values(condition: Condition, item: Item, summary: Summary) -> Iterable[str]:
    if condition.vocabulary == FILES.urn:
        return map(md5_of if condition.field == "md5" else name_of, item.below(Kind.FILE))
    if condition.vocabulary == OBJECT.urn:
        return item.fields.get(condition.field, ())
    return [summary.get(condition.field, "")]


def _satisfies(text: str, condition: Condition, zone: tzinfo) -> bool:
    if condition.operator == Operator.LIKE:
        return fold(str(condition.value)) in fold(text)

    def comparable(value: object) -> Any:
        if _field(condition).type == FieldType.DATETIME:
            return datetime.fromisoformat(summaries.instant(str(value), zone))
        return str(value).lower() if condition.field == "md5" else str(value)

    try:
        held, wanted = comparable(text), comparable(condition.value)
        if condition.operator == Operator.BETWEEN:
            return wanted <= held <= comparable(condition.upper)
    except ValueError:
        return False
    return _ORDER[condition.operator](held, wanted)

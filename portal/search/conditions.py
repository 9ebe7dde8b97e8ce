"""Turns the builder's rows into a query and back. A day becomes the span of that day in the portal's time zone."""

import math
import re
from contextlib import suppress
from datetime import UTC, date, datetime, time

from django.utils import timezone

from portal.connectors.query import Condition, Group, Match, Operator, Query, Value
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.vocabulary import FieldType
from portal.search.catalogue import Catalogue
from portal.search.rows import Row, RowGroup

MAX_INTEGER = 2**31 - 1
_FIRST, _LAST = time.min, time.max
# Which end of its day the value of each operator stands for.
_EDGES = {
    Operator.LESS: _FIRST,
    Operator.GREATER_OR_EQUALS: _FIRST,
    Operator.BETWEEN: _FIRST,
    Operator.LESS_OR_EQUALS: _LAST,
    Operator.GREATER: _LAST,
}
_EXPECTED = {
    FieldType.DATE: Message("It must be a date."),
    FieldType.DATETIME: Message("It must be a date and a time."),
    FieldType.INTEGER: Message("It must be a whole number, no larger than %(limit)s.", limit=MAX_INTEGER),
    FieldType.DECIMAL: Message("It must be a number."),
    FieldType.BOOLEAN: Message("It must be yes or no."),
}


def to_query(member: Row | RowGroup, catalogue: Catalogue) -> Query:
    if isinstance(member, RowGroup):
        return joined(member.match, [to_query(inner, catalogue) for inner in member.members])
    _check(member, catalogue)
    label = catalogue.label(member.vocabulary, member.field)
    if member.type == FieldType.DATE:
        return _day_query(member, label)
    value = _read(member.value, member.type, label)
    upper = _read(member.upper, member.type, label) if member.operator == Operator.BETWEEN else None
    return _condition(member, member.operator, value, upper, label)


def to_rows(query: Query) -> RowGroup:
    """Rows with the same meaning, within the builder's limits."""
    member = _member(query)
    tree = member if isinstance(member, RowGroup) else RowGroup(Match.ALL, (member,))
    return RowGroup.from_json(tree.to_json())


def joined(match: Match, members: list[Query]) -> Query:
    return members[0] if len(members) == 1 else Group(match, tuple(members))


def _check(row: Row, catalogue: Catalogue) -> None:
    label = catalogue.label(row.vocabulary, row.field)
    if not (row.vocabulary and row.field):
        raise InputError("field-missing", Message("Give the vocabulary and the name of the field to search."))
    if not catalogue.query_writer and not catalogue.field(row.vocabulary, row.field):
        raise InputError("field-unknown", Message("“%(field)s” cannot be searched here.", field=label))
    if row.operator not in catalogue.operators_for(row.type):
        raise InputError("operator-unknown", Message("“%(field)s” cannot be compared in that way here.", field=label))
    if row.operator == Operator.BETWEEN and not (row.value.strip() and row.upper.strip()):
        raise InputError("range-open", Message("Give both ends of the range for “%(field)s”.", field=label))


def _condition(row: Row, operator: Operator, value: Value, upper: Value | None, label: str) -> Condition:
    # The order of text is the archive's business.
    if upper is not None and not isinstance(value, str) and value > upper:  # type: ignore[operator]
        raise InputError("range-reversed", Message("The range for “%(field)s” ends before it starts.", field=label))
    return Condition(row.vocabulary, row.field, operator, value, upper)


def _day_query(row: Row, label: str) -> Query:
    def edge(text: str, at: time) -> datetime:
        try:
            return _instant(datetime.combine(date.fromisoformat(text.strip()), at))
        except (ValueError, OverflowError):
            raise _invalid(text, row.type, label) from None

    def compared(operator: Operator) -> Condition:
        return Condition(row.vocabulary, row.field, operator, edge(row.value, _EDGES[operator]))

    if row.operator == Operator.NOT_EQUALS:
        return Group(Match.ANY, (compared(Operator.LESS), compared(Operator.GREATER)))
    if row.operator in (Operator.EQUALS, Operator.BETWEEN):
        return _condition(row, Operator.BETWEEN, edge(row.value, _FIRST), edge(row.upper or row.value, _LAST), label)
    return compared(row.operator)


def _instant(moment: datetime) -> datetime:
    """In UTC: before 1901 a local offset has seconds, which XML Schema cannot spell."""
    if timezone.is_naive(moment):
        # Where clocks go back at midnight, the day ends with the second of its two last hours.
        moment = moment.replace(tzinfo=timezone.get_current_timezone(), fold=moment.time() == _LAST)
    instant = moment.astimezone(UTC)
    timezone.localtime(instant)  # Overflows here, not in a page, at the ends of the calendar.
    return instant


def _read(text: str, kind: FieldType, label: str) -> Value:
    bare = text.strip()
    with suppress(ValueError, OverflowError):
        match kind:
            case FieldType.TEXT:
                return text
            case FieldType.DATETIME:
                return _instant(datetime.fromisoformat(bare))
            case FieldType.BOOLEAN if bare in ("true", "false"):
                return bare == "true"
            case FieldType.INTEGER if re.fullmatch(r"[+-]?[0-9]+", bare) and ~MAX_INTEGER <= int(bare) <= MAX_INTEGER:
                return int(bare)
            case FieldType.DECIMAL if math.isfinite(number := float(bare)):
                return number
    raise _invalid(text, kind, label)


def _invalid(text: str, kind: FieldType, label: str) -> InputError:
    message = Message(
        "“%(value)s” cannot be used for “%(field)s”. %(expected)s", value=text, field=label, expected=_EXPECTED[kind]
    )
    return InputError("value-invalid", message)


def _member(query: Query) -> Row | RowGroup:
    if isinstance(query, Group):
        members = tuple(map(_member, query.members))
        if not members:
            raise InputError("group-empty", Message("The search has a group without conditions."))
        return members[0] if len(members) == 1 else RowGroup(query.match, members)
    try:
        return _row(query)
    except OverflowError:
        raise _invalid(str(query.value), FieldType.DATETIME, query.field) from None


def _row(condition: Condition) -> Row:
    operator, value, upper = condition.operator, condition.value, condition.upper
    if isinstance(value, datetime) and operator in _EDGES:
        day = _day_of(value, _EDGES[operator])
        last = _day_of(upper, _LAST) if isinstance(upper, datetime) else ""
        if day and (last or upper is None):
            operator, last = (Operator.EQUALS, "") if day == last else (operator, last)
            return Row(condition.vocabulary, condition.field, FieldType.DATE, operator, day, last)
    kind, text = _spelling(value)
    upper_kind, upper_text = (kind, "") if upper is None else _spelling(upper)
    if {kind, upper_kind} == {FieldType.INTEGER, FieldType.DECIMAL}:
        kind = FieldType.DECIMAL
    elif kind != upper_kind:
        message = Message("The ends of the range for “%(field)s” are of different types.", field=condition.field)
        raise InputError("range-mixed", message)
    if not text.strip():
        raise InputError("value-missing", Message("The condition on “%(field)s” has no value.", field=condition.field))
    return Row(condition.vocabulary, condition.field, kind, operator, text, upper_text)


def _day_of(moment: datetime, edge: time) -> str:
    """The local day that has this instant at that edge, if any. XML may keep no more than milliseconds."""
    day = timezone.localtime(moment).date()
    exact = _instant(datetime.combine(day, edge))
    return day.isoformat() if moment in (exact, exact.replace(microsecond=exact.microsecond // 1000 * 1000)) else ""


def _spelling(value: Value) -> tuple[FieldType, str]:
    if isinstance(value, bool):
        return FieldType.BOOLEAN, str(value).lower()
    if isinstance(value, datetime):
        local = timezone.localtime(value)
        naive = local.replace(tzinfo=None, fold=0)
        # The offset is only written in the hour that clocks repeat.
        return FieldType.DATETIME, (naive if _instant(naive) == value.astimezone(UTC) else local).isoformat()
    return {str: FieldType.TEXT, int: FieldType.INTEGER, float: FieldType.DECIMAL}[type(value)], str(value)

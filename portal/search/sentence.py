"""Says a search back in the user's language."""

from datetime import date, datetime
from functools import reduce

from django.utils.formats import date_format, number_format
from django.utils.translation import gettext, gettext_lazy, pgettext

from portal.connectors.query import Match, Operator
from portal.core.terms import term_label
from portal.packages.vocabulary import FieldType
from portal.search.catalogue import Catalogue
from portal.search.criteria import Criteria
from portal.search.rows import Row, RowGroup

_ = gettext_lazy

# For each operator: its name in the builder, and its clause in the sentence.
_ANY_TYPE = {
    Operator.EQUALS: (_("is"), _("%(field)s is %(value)s")),
    Operator.NOT_EQUALS: (_("is not"), _("%(field)s is not %(value)s")),
    Operator.BETWEEN: (_("is between"), _("%(field)s is between %(value)s and %(upper)s")),
}
_TEXT = {
    **_ANY_TYPE,
    Operator.LIKE: (_("contains"), _("%(field)s contains %(value)s")),
    Operator.LESS: (_("sorts before"), _("%(field)s sorts before %(value)s")),
    Operator.LESS_OR_EQUALS: (_("is or sorts before"), _("%(field)s is or sorts before %(value)s")),
    Operator.GREATER: (_("sorts after"), _("%(field)s sorts after %(value)s")),
    Operator.GREATER_OR_EQUALS: (_("is or sorts after"), _("%(field)s is or sorts after %(value)s")),
}
_NUMBER = {
    **_ANY_TYPE,
    Operator.LESS: (_("is less than"), _("%(field)s is less than %(value)s")),
    Operator.LESS_OR_EQUALS: (_("is at most"), _("%(field)s is at most %(value)s")),
    Operator.GREATER: (_("is more than"), _("%(field)s is more than %(value)s")),
    Operator.GREATER_OR_EQUALS: (_("is at least"), _("%(field)s is at least %(value)s")),
}
_TIME = {
    **_ANY_TYPE,
    Operator.LESS: (_("is before"), _("%(field)s is before %(value)s")),
    Operator.LESS_OR_EQUALS: (_("is on or before"), _("%(field)s is on or before %(value)s")),
    Operator.GREATER: (_("is after"), _("%(field)s is after %(value)s")),
    Operator.GREATER_OR_EQUALS: (_("is on or after"), _("%(field)s is on or after %(value)s")),
}
_WORDING = {
    FieldType.TEXT: _TEXT,
    FieldType.DATE: _TIME,
    FieldType.DATETIME: _TIME,
    FieldType.INTEGER: _NUMBER,
    FieldType.DECIMAL: _NUMBER,
    FieldType.BOOLEAN: _ANY_TYPE,
}


def operator_name(operator: Operator, kind: FieldType) -> str:
    return str(_WORDING[kind][operator][0])


def say(criteria: Criteria, catalogue: Catalogue) -> str:
    """Of criteria that are known to make a query."""
    rows = criteria.rows(catalogue)
    clauses = []
    if criteria.text:
        clauses.append(gettext("the title, number, code or id matches “%(text)s”") % {"text": criteria.phrase})
    if rows:
        clauses.append(_clause(rows, catalogue, Match.ALL if clauses else rows.match))
    if not clauses:
        return gettext("Every package that you may see.")
    return gettext("Packages where %(conditions)s.") % {"conditions": _join(Match.ALL, clauses)}


def _clause(member: Row | RowGroup, catalogue: Catalogue, within: Match) -> str:
    if isinstance(member, Row):
        field = catalogue.field(member.vocabulary, member.field)
        is_exact = member.type == FieldType.TEXT and member.operator in (Operator.EQUALS, Operator.NOT_EQUALS)
        value = term_label(member.value) if is_exact and field and member.value in field.choices else member.value
        return _WORDING[member.type][member.operator][1] % {
            "field": catalogue.label(member.vocabulary, member.field),
            "value": _value(value, member.type),
            "upper": _value(member.upper, member.type) if member.upper else "",
        }
    if len(member.members) == 1:
        return _clause(member.members[0], catalogue, within)
    text = _join(member.match, [_clause(inner, catalogue, member.match) for inner in member.members])
    return text if member.match == within else f"({text})"


def _join(match: Match, clauses: list[str]) -> str:
    if match == Match.ALL:
        pattern = pgettext("two conditions", "%(first)s and %(second)s")
    else:
        pattern = pgettext("two conditions", "%(first)s or %(second)s")
    return reduce(lambda first, second: pattern % {"first": first, "second": second}, clauses)


def _value(text: str, kind: FieldType) -> str:
    match kind:
        case FieldType.TEXT:
            return gettext("“%(text)s”") % {"text": text}
        case FieldType.DATE:
            return date_format(date.fromisoformat(text.strip()))
        case FieldType.DATETIME:
            moment = datetime.fromisoformat(text.strip())
            return f"{date_format(moment)} {moment.timetz().isoformat()}"
        case FieldType.BOOLEAN:
            return gettext("yes") if text.strip() == "true" else gettext("no")
    return number_format(text.strip())

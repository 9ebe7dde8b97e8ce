"""A search as a tree of conditions, apart from any archive's spelling of it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

from portal.connectors.errors import Refused
from portal.packages.messages import Message

MAX_DEPTH = 6
MAX_CONDITIONS = 60

Value = str | int | float | bool | datetime
"""A datetime always carries its time zone."""


class Operator(StrEnum):
    EQUALS = "equals"
    NOT_EQUALS = "notEquals"
    LIKE = "like"
    LESS = "less"
    LESS_OR_EQUALS = "lessOrEquals"
    GREATER = "greater"
    GREATER_OR_EQUALS = "greaterOrEquals"
    BETWEEN = "between"


class Match(StrEnum):
    ALL = "all"
    ANY = "any"


@dataclass(frozen=True)
class Condition:
    """True of a package in which some value of the field satisfies the operator.

    `like` matches a substring, whatever its case and accents. `between` runs from `value` to `upper`, both included.
    """

    vocabulary: str
    field: str
    operator: Operator
    value: Value
    upper: Value | None = None


@dataclass(frozen=True)
class Group:
    match: Match
    members: tuple["Query", ...]


Query = Condition | Group


def conditions(query: Query) -> Iterator[Condition]:
    if isinstance(query, Condition):
        yield query
    else:
        for member in query.members:
            yield from conditions(member)


def check_limits(query: Query) -> None:
    """Refuse a query that a person built past the stated depth or size."""
    level, depth = [query], 0
    while groups := [member for member in level if isinstance(member, Group)]:
        depth += 1
        if depth > MAX_DEPTH:
            raise Refused("query-too-deep", Message("Groups can be nested %(limit)s deep at most.", limit=MAX_DEPTH))
        level = [member for group in groups for member in group.members]
    if sum(1 for _ in conditions(query)) > MAX_CONDITIONS:
        raise Refused(
            "query-too-large", Message("A search can have %(limit)s conditions at most.", limit=MAX_CONDITIONS)
        )

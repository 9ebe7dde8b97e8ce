"""Answers a query from the index, starting from its most selective condition."""

import json
import sqlite3
from datetime import datetime

from portal.connectors.query import Condition, Match, Operator, Query, Value
from portal.packages.messages import Message
from portal.packages.text import fold
from portal.vault import tables
from portal.vault.access import Scope
from portal.vault.faults import Code, Fault

_FEW = (200, 5000)
_MOST_TRIGRAMS = 40
_COMPARISONS = {
    Operator.EQUALS: "= ?",
    Operator.NOT_EQUALS: "<> ?",
    Operator.LESS: "< ?",
    Operator.LESS_OR_EQUALS: "<= ?",
    Operator.GREATER: "> ?",
    Operator.GREATER_OR_EQUALS: ">= ?",
    Operator.BETWEEN: "BETWEEN ? AND ?",
}
_LISTED = "IN (SELECT value FROM json_each(?))"
# The plus sign keeps SQLite from choosing an index by fonds over the packages already found.
VISIBLE = f"+fonds = ? AND (? OR CASE WHEN ? THEN shows(id, public) ELSE public END OR series {_LISTED})"


def visibility(database: sqlite3.Connection, scope: Scope) -> tuple[str, bool, bool, str]:
    """The parameters of `VISIBLE`. Rulings come from the ledger, so no index can be behind with them."""
    database.create_function("shows", 2, scope.shows)
    return str(scope.fonds), scope.everything, bool(scope.ruling), json.dumps(scope.series)


def find(database: sqlite3.Connection, scope: Scope, query: Query, column: str, limit: int) -> list[str]:
    """One column of the visible matches, newest first. A negative limit is none."""
    search = _Search(database, str(scope.fonds))
    narrowed = next((found for few in _FEW if (found := search.candidates(query, few)) is not None), None)
    matches = json.dumps(list(search.matches(query, narrowed)))
    rows = database.execute(
        f"SELECT {column} FROM packages WHERE number {_LISTED} AND {VISIBLE} ORDER BY ingested DESC, id LIMIT ?",
        (matches, *visibility(database, scope), limit),
    )
    return [value for (value,) in rows]


class _Search:
    def __init__(self, database: sqlite3.Connection, fonds: str) -> None:
        self._database = database
        self._fonds = fonds

    def candidates(self, query: Query, few: int) -> set[int] | None:
        """A set that holds every match, if an index can give one without reading more than a few rows."""
        if isinstance(query, Condition):
            return self._from_index(query, few)
        sets = [self.candidates(member, few) for member in query.members]
        known = [found for found in sets if found is not None]
        if query.match == Match.ALL:
            return set.intersection(*known) if known else None
        return set().union(*known) if len(known) == len(sets) else None

    def matches(self, query: Query, among: set[int] | None) -> set[int]:
        if among is not None and not among:
            return set()
        if isinstance(query, Condition):
            return self._satisfying(query, among)
        if query.match == Match.ANY:
            return set().union(*(self.matches(member, among) for member in query.members))
        for member in query.members:
            among = self.matches(member, among)
        return among or set()

    def _from_index(self, condition: Condition, few: int) -> set[int] | None:
        field = self._field(condition)
        if not field:
            return set()
        if condition.operator == Operator.LIKE:
            term = _term(condition.value)
            parts = list(dict.fromkeys(term[start : start + 3] for start in range(len(term) - 2)))[-_MOST_TRIGRAMS:]
            if not parts:
                return None
            first = field << tables.PACKAGE_BITS
            query = "SELECT rowid - ? FROM trigrams WHERE trigrams MATCH ? AND rowid BETWEEN ? AND ?"
            quoted = " ".join('"' + part.replace('"', '""') + '"' for part in parts)
            values = [first, quoted, first, first + (1 << tables.PACKAGE_BITS) - 1]
        elif condition.operator == Operator.NOT_EQUALS:
            return None
        else:
            column, test, operands = _comparison(condition)
            query = f"SELECT package FROM facts INDEXED BY by_{column} WHERE field = ? AND {column} {test}"
            values = [field, *operands]
        rows = self._database.execute(f"{query} LIMIT ?", (*values, few + 1)).fetchall()
        return {package for (package,) in rows} if len(rows) <= few else None

    def _satisfying(self, condition: Condition, among: set[int] | None) -> set[int]:
        operands: list[object]
        if condition.operator == Operator.LIKE:
            test, operands = "instr(folded, ?)", [_term(condition.value)]
        else:
            column, comparison, operands = _comparison(condition)
            test = f"+{column} {comparison}"
        if among is not None:
            test, operands = f"{test} AND package {_LISTED}", [*operands, json.dumps(list(among))]
        query = f"SELECT package FROM facts WHERE field = ? AND {test}"
        return {package for (package,) in self._database.execute(query, (self._field(condition), *operands))}

    def _field(self, condition: Condition) -> int:
        return tables.field_number(self._database, self._fonds, condition.vocabulary, condition.field)


def _term(value: Value) -> str:
    return fold(value.isoformat() if isinstance(value, datetime) else str(value))


def _comparison(condition: Condition) -> tuple[str, str, list[object]]:
    values = [condition.value, condition.upper] if condition.operator == Operator.BETWEEN else [condition.value]
    columns, operands = zip(*map(_operand, values), strict=True)
    if len(set(columns)) > 1:
        raise Fault(Code.INVALID, Message("Both ends of a range must be of the same type."))
    return columns[0], _COMPARISONS[condition.operator], list(operands)


def _operand(value: Value | None) -> tuple[str, object]:
    match value:
        case bool():
            return "truth", value
        case int() | float():
            return "number", value if abs(value) < 2**63 else float(value)
        case datetime():
            return "instant", tables.microseconds(value)
    return "text", value

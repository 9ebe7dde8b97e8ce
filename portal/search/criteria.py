"""One search: the box, the filters beside it and the builder's rows. It lives in a URL."""

import re
from dataclasses import dataclass, field
from datetime import date
from urllib.parse import urlencode

from portal.connectors.query import Condition, Match, Operator, Query
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.vocabulary import FieldType
from portal.search.catalogue import Catalogue
from portal.search.conditions import joined, to_query
from portal.search.rows import Row, RowGroup

MAX_WORDS = 12
MAX_ADDRESS_LENGTH = 5000
"""Servers take request lines of about 8,000 bytes, which must also hold the path, the order and the narrowing."""

SERIES, DATE = "seriesTitle", "openingDate"
_WORD_OR_PHRASE = re.compile(r'["“«]([^"”»]+)["”»]|(\S+)')


@dataclass(frozen=True)
class Criteria:
    text: str = ""
    series: str = ""
    since: date | None = None
    until: date | None = None
    tree: RowGroup = field(default_factory=RowGroup)

    def address(self) -> str:
        """The query string. `q` is always there, as it tells a search for everything from no search."""
        rest = {"series": self.series, "since": self.since, "until": self.until}
        rest["where"] = self.tree.to_token() if self.tree else ""
        address = urlencode({"q": self.text, **{name: value for name, value in rest.items() if value}})
        if len(address) > MAX_ADDRESS_LENGTH:
            message = Message("This search is too long to fit in an address. Remove some conditions or shorten them.")
            raise InputError("query-too-long", message)
        return address

    def rows(self, catalogue: Catalogue) -> RowGroup:
        """Everything but the box, as one tree."""
        urn = catalogue.summary.urn
        members: list[Row | RowGroup] = []
        if self.series:
            members.append(Row(urn, SERIES, FieldType.TEXT, _text_operator(catalogue), self.series))
        if self.since and self.until:
            members.append(Row(urn, DATE, FieldType.DATE, Operator.BETWEEN, str(self.since), str(self.until)))
        elif self.since or self.until:
            operator = Operator.GREATER_OR_EQUALS if self.since else Operator.LESS_OR_EQUALS
            members.append(Row(urn, DATE, FieldType.DATE, operator, str(self.since or self.until)))
        if not members:
            return self.tree
        if self.tree:
            members.extend(self.tree.members if self.tree.match == Match.ALL else [self.tree])
        return RowGroup(Match.ALL, tuple(members))

    def query(self, catalogue: Catalogue) -> Query | None:
        """None asks for everything."""
        parts = [self._box_query(catalogue)] if self.text else []
        if rows := self.rows(catalogue):
            parts.append(to_query(rows, catalogue))
        return joined(Match.ALL, parts) if parts else None

    @property
    def phrase(self) -> str:
        return " ".join(self._words())

    def _words(self) -> list[str]:
        return [phrase or word for phrase, word in _WORD_OR_PHRASE.findall(self.text)]

    def _box_query(self, catalogue: Catalogue) -> Query:
        """A title must have every word, in any order. Numbers and codes match as one piece of text."""
        summary, operator = catalogue.summary, _text_operator(catalogue)
        words = self._words()
        if operator != Operator.LIKE or len(words) > MAX_WORDS:
            words = [self.phrase]
        ways = {
            "title": joined(Match.ALL, [Condition(summary.urn, "title", operator, word) for word in words]),
            "fileNumber": Condition(summary.urn, "fileNumber", operator, self.phrase),
            "referenceCode": Condition(summary.urn, "referenceCode", operator, self.phrase),
            "packageID": Condition(summary.urn, "packageID", Operator.EQUALS, self.phrase),
        }
        offered = [query for name, query in ways.items() if summary.field(name)]
        if not offered:
            raise InputError("no-text-search", Message("This archive cannot search by title, number or code."))
        return joined(Match.ANY, offered)


def _text_operator(catalogue: Catalogue) -> Operator:
    return Operator.LIKE if Operator.LIKE in catalogue.operators else Operator.EQUALS

"""Narrows, counts and sorts results that were fetched once."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

from django.http import QueryDict
from django.utils import timezone

from portal.archives.models import Fonds
from portal.connectors.exchange import Summary
from portal.core.display import local_moment
from portal.packages.vocabulary import Field
from portal.search.columns import USUAL, columns_named, sort_key
from portal.search.criteria import DATE, SERIES

FACETS = ("in_fonds", "in_series", "in_year")
"""The URL parameters that narrow a list. Each is an attribute of `Hit`."""
_NEWEST_FIRST = "-ingestDateTime"
# No time zone moves such a day into another year.
_WITHIN_ITS_YEAR = re.compile(r"[1-9][0-9]{3}-(?!01-0[12]|12-3[01])[0-9]{2}-[0-9]{2}")


class Hit(NamedTuple):
    fonds: Fonds
    summary: Summary
    in_fonds: str
    in_series: str
    in_year: str


@dataclass
class Table:
    """`parameters` are those of the page's URL: the facets, `sort` and `columns`."""

    found: Iterable[tuple[Fonds, list[Summary]]]
    parameters: QueryDict
    phrase: str = ""

    @cached_property
    def everything(self) -> list[Hit]:
        zone = timezone.get_current_timezone()

        def year(row: Summary) -> str:
            text = row.get(DATE, "")
            if _WITHIN_ITS_YEAR.match(text):
                return text[:4]
            moment = local_moment(text, zone)
            return str(moment.year) if moment else ""

        hits = []
        for fonds, rows in self.found:
            key = str(fonds.pk)
            hits += [Hit(fonds, row, key, row.get(SERIES, ""), year(row)) for row in rows]
        return hits

    @cached_property
    def narrowing(self) -> dict[str, str]:
        return {name: value for name in FACETS if (value := self.parameters.get(name))}

    @cached_property
    def available_columns(self) -> list[Field]:
        return columns_named(set().union(*(hit.summary for hit in self.everything)))

    @cached_property
    def columns(self) -> list[Field]:
        chosen = {"title", *(self.parameters.getlist("columns") or USUAL)}
        return [column for column in self.available_columns if column.name in chosen]

    @cached_property
    def order(self) -> str:
        """A column's name, with a minus for descending. It is empty while the closest matches come first."""
        asked = self.parameters.get("sort", "")
        if any(column.name == asked.removeprefix("-") for column in self.available_columns):
            return asked
        return "" if self.phrase else _NEWEST_FIRST

    @cached_property
    def hits(self) -> list[Hit]:
        hits = self._sorted(self._narrowed(), self.order or _NEWEST_FIRST)
        return hits if self.order else sorted(hits, key=self._distance)

    def counts(self, facet: str) -> Counter[str]:
        """Under the other facets only, so that the alternatives to the chosen value stay on offer."""
        return Counter(value for hit in self._narrowed(apart_from=facet) if (value := getattr(hit, facet)))

    def _narrowed(self, apart_from: str = "") -> list[Hit]:
        hits = self.everything
        for facet, value in self.narrowing.items():
            if facet != apart_from:
                hits = [hit for hit in hits if getattr(hit, facet) == value]
        return hits

    def _sorted(self, hits: list[Hit], order: str) -> list[Hit]:
        """Hits without a value come last in either direction."""
        name = order.removeprefix("-")
        key = sort_key(next(column for column in columns_named([name]) if column.name == name))
        keyed = [(key(hit.summary.get(name, "")), hit) for hit in hits]
        placed = sorted((pair for pair in keyed if pair[0] is not None), key=itemgetter(0), reverse=order != name)
        return [hit for _, hit in placed] + [hit for value, hit in keyed if value is None]

    def _distance(self, hit: Hit) -> int:
        phrase = self.phrase.casefold()
        values = [hit.summary.get(name, "").casefold() for name in ("title", "fileNumber", "referenceCode")]
        return 0 if phrase in values else 1 if phrase in values[0] else 2

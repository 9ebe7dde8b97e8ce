"""One page of results, ready for its template."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django.core.paginator import Page, Paginator
from django.http import QueryDict
from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.core.display import shown
from portal.packages.vocabulary import FieldType
from portal.search.finder import MAX_RESULTS, Answer
from portal.search.table import Hit, Table

PAGE_SIZE = 25
MAX_FACET_VALUES = 60
_FACET_VALUES_AT_FIRST = 8


@dataclass
class Results:
    answers: list[tuple[Access, Answer]]
    parameters: QueryDict
    phrase: str

    limit = MAX_RESULTS

    @cached_property
    def table(self) -> Table:
        return Table([(access.fonds, answer.rows) for access, answer in self.answers], self.parameters, self.phrase)

    @cached_property
    def page(self) -> Page[Hit]:
        return Paginator(self.table.hits, PAGE_SIZE).get_page(self.parameters.get("page"))

    @property
    def several_fonds(self) -> bool:
        return len(self.answers) > 1

    @property
    def awaited(self) -> list[Access]:
        return [access for access, answer in self.answers if answer.awaited]

    @property
    def cut_short(self) -> bool:
        return any(answer.cut_short for _access, answer in self.answers)

    @property
    def failures(self) -> list[tuple[Access, Answer]]:
        return [(access, answer) for access, answer in self.answers if answer.error]

    @property
    def incomplete(self) -> list[Access]:
        return [access for access, answer in self.answers if answer.incomplete]

    @property
    def is_whole(self) -> bool:
        return not (self.awaited or self.failures or self.cut_short or self.incomplete)

    @cached_property
    def downloadable(self) -> set[int]:
        return {access.fonds.pk for access, _answer in self.answers if access.may_download}

    def heads(self) -> list[dict[str, Any]]:
        heads = []
        for column in self.table.columns:
            state = {column.name: "ascending", f"-{column.name}": "descending"}.get(self.table.order, "")
            link = self.link(sort=f"-{column.name}" if state == "ascending" else column.name)
            heads.append({"label": column.label, "sorted": state, "link": link})
        return heads

    def lines(self) -> list[dict[str, Any]]:
        rest = [(str(column.label), column.name, column.type) for column in self.table.columns[1:]]
        return [
            {
                "fonds": hit.fonds,
                "id": hit.summary["packageID"],
                "title": hit.summary.get("title") or hit.summary["packageID"],
                "cells": [
                    (label, kind != FieldType.TEXT, shown(hit.summary.get(name, ""), kind))
                    for label, name, kind in rest
                ],
            }
            for hit in self.page
        ]

    def facets(self) -> list[dict[str, Any]]:
        names = {str(access.fonds.pk): f"{access.fonds.organisation} / {access.fonds}" for access, _a in self.answers}
        titles = {"in_fonds": _("Fonds")} if self.several_fonds else {}
        titles |= {"in_series": _("Series"), "in_year": _("Year")}
        facets = [self._facet(name, title, names if name == "in_fonds" else {}) for name, title in titles.items()]
        return [facet for facet in facets if facet["first"]]

    def kept_with_columns(self) -> list[tuple[str, str]]:
        """What the form that chooses columns must send again."""
        kept = {name: self.parameters.get(name, "") for name in self.parameters if name != "columns"}
        return list((kept | {"page": str(self.page.number)}).items())

    def link(self, **changes: str) -> str:
        """To the same results seen another way. Having `page` is what lets them come from the cache."""
        changed = {name: [value] if value else [] for name, value in {"page": "1", **changes}.items()}
        return f"?{urlencode(dict(self.parameters.lists()) | changed, doseq=True)}"

    def _facet(self, name: str, title: str, labels: dict[str, str]) -> dict[str, Any]:
        counts, chosen = self.table.counts(name), self.table.narrowing.get(name)
        values = [value for value, _count in counts.most_common(MAX_FACET_VALUES)]
        if name == "in_year":
            values.sort(key=int, reverse=True)
        if chosen and chosen not in values[:_FACET_VALUES_AT_FIRST]:
            values = [chosen, *(value for value in values if value != chosen)]
        options = [
            {
                "label": labels.get(value, value),
                "count": counts[value],
                "chosen": value == chosen,
                "link": self.link(**{name: "" if value == chosen else value}),
            }
            for value in values
        ]
        return {"title": title, "first": options[:_FACET_VALUES_AT_FIRST], "rest": options[_FACET_VALUES_AT_FIRST:]}

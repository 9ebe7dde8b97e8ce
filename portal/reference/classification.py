"""A fonds' series as a classification scheme: how they nest, and what each inherits from those above it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Generic, TypeVar
from uuid import UUID

from portal.archives.models import Fonds
from portal.packages.messages import Message
from portal.reference.editions import MAX_BROADER_SHOWN, Wording, wordings_of
from portal.reference.matching import search_key
from portal.reference.models import TermList

MAX_LEVELS = 12
_SCHEMES_IN_MEMORY = 64
Rule = TypeVar("Rule")


@dataclass(frozen=True)
class Applied(Generic[Rule]):
    """A rule, with the series that states it."""

    rule: Rule
    source: Wording


class Scheme:
    """Retired series are part of it, since their records still are."""

    def __init__(self, series: Iterable[Wording] = ()) -> None:
        self.series = {one.key: one for one in series}
        self._inherited: dict[object, dict] = {}

    def lineage(self, series: Wording) -> list[Wording]:
        """Itself, then each one above it. Empty if that never reaches the top."""
        line = [series]
        while line[-1].parent:
            if line[-1].parent not in self.series or len(line) == MAX_LEVELS:
                return []
            line.append(self.series[line[-1].parent])
        return line

    def inherited(self, stated: Callable[[Wording], Rule | None]) -> dict[str, Applied[Rule]]:
        """By code, the nearest rule at or above each series. `stated` gives a series' own rule of one kind."""
        if stated not in self._inherited:
            own = {key: Applied(rule, one) for key, one in self.series.items() if (rule := stated(one)) is not None}
            self._inherited[stated] = {
                one.code: applied
                for one in self.series.values()
                if (applied := next((own[above.key] for above in self.lineage(one) if above.key in own), None))
            }
        return self._inherited[stated]

    def outline(self) -> list[tuple[int, Wording]]:
        """Each series after its parent, with the number of levels above it."""
        children = defaultdict(list)
        for one in sorted(self.series.values(), key=lambda one: search_key(one.code)):
            children[one.parent if self.lineage(one) else ""].append(one)

        def under(key: str, depth: int) -> Iterator[tuple[int, Wording]]:
            for one in children[key]:
                yield depth, one
                yield from under(one.key, depth + 1)

        return list(under("", 0))

    def faults(self) -> Iterator[tuple[Wording, Message]]:
        """Each series that cannot be where it is. One that only hangs from a loop is not at fault."""
        for one in self.series.values():
            if self.lineage(one):
                continue
            line, above = [one.key], self.series.get(one.parent)
            while above and above.key not in line and len(line) < 2 * MAX_LEVELS:
                line.append(above.key)
                above = self.series.get(above.parent)
            if above and above.key == one.key:
                yield one, Message("%(code)s would be under itself. Give it another parent.", code=one.code)
            elif not above or above.key not in line:
                text = Message("%(code)s would be more than %(limit)s levels deep.", code=one.code, limit=MAX_LEVELS)
                yield one, text

    def placed(self) -> list[Wording]:
        """Every series, with the titles above it as lists and the type-ahead show them."""
        return [
            one._replace(broader=" › ".join(above.label for above in self.lineage(one)[MAX_BROADER_SHOWN:0:-1]))
            for one in self.series.values()
        ]


def schemes_of(many: Iterable[Fonds]) -> dict[int, Scheme]:
    """By fonds, for those that list any series."""
    lists = TermList.objects.published().filter(fonds__in=list(many), kind=TermList.Kind.SERIES)
    return {kept.fonds_id: _read(kept, kept.edition, kept.writer) for kept in lists if kept.fonds_id}


def scheme_of(fonds: Fonds) -> Scheme:
    """Only the fonds' own list counts, so nothing that is harvested ever sets a rule."""
    return schemes_of([fonds]).get(fonds.pk) or Scheme()


@lru_cache(maxsize=_SCHEMES_IN_MEMORY)
def _read(term_list: TermList, edition: int, writer: UUID | None) -> Scheme:
    return Scheme(wording for _, wording in wordings_of(term_list))

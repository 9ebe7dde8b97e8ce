"""Which list a field draws on, and what a typed value stands for in it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple
from uuid import UUID

from portal.archives.models import Fonds
from portal.packages.layouts import name_in
from portal.packages.vocabulary import Field, FieldType, Meaning, Vocabulary
from portal.reference.matching import search_key
from portal.reference.models import Binding, TermList

KIND_BY_MEANING: dict[Meaning | None, str] = {
    Meaning.SERIES_CODE: TermList.Kind.SERIES,
    Meaning.SERIES_TITLE: TermList.Kind.SERIES,
    Meaning.PRODUCER: TermList.Kind.PRODUCERS,
}
_LISTS_IN_MEMORY = 16


@dataclass(frozen=True)
class Choice:
    """`fills` holds a series' code and title, and its default access if it has one."""

    value: str
    fills: dict[Meaning, str] = field(default_factory=dict)


class _Row(NamedTuple):
    label: str
    code: str
    access: str


class _Index(NamedTuple):
    """Offered terms by search key."""

    labels: dict[str, list[_Row]]
    codes: dict[str, list[_Row]]
    others: dict[str, list[_Row]]


@dataclass(frozen=True)
class BoundList:
    term_list: TermList
    meaning: Meaning | None = None

    def __str__(self) -> str:
        return str(self.term_list)

    @property
    def is_empty(self) -> bool:
        """As when its service has withdrawn it."""
        return not self.term_list.offered

    def resolve(self, text: str) -> Choice | None:
        """The offered term with this label, code or other name, whatever its case and accents.

        A name that could stand for two different values stands for none. Series that share a title fill only what
        they agree on.
        """
        key, index = search_key(text), self._index
        order = (index.codes, index.labels) if self._takes_code else (index.labels, index.codes)
        rows = next((names[key] for names in (*order, index.others) if key in names), [])
        choices = [self.choice(*row) for row in rows]
        choices = [choice for choice in choices if choice.value == text.strip()] or choices
        if len({choice.value for choice in choices}) != 1:
            return None
        agreed = {m: v for m, v in choices[0].fills.items() if all(other.fills.get(m) == v for other in choices)}
        return Choice(choices[0].value, agreed)

    def choice(self, label: str, code: str, access: str) -> Choice:
        if not self._is_series:
            return Choice(label)
        fills = {Meaning.SERIES_CODE: code, Meaning.SERIES_TITLE: label} | ({Meaning.ACCESS: access} if access else {})
        return Choice(code if self._takes_code else label, fills)

    @property
    def _is_series(self) -> bool:
        """The series list can also be bound to a field that merely mentions one, which then fills nothing."""
        return self.term_list.kind == KIND_BY_MEANING.get(self.meaning) == TermList.Kind.SERIES

    @property
    def _takes_code(self) -> bool:
        return self._is_series and self.meaning == Meaning.SERIES_CODE

    @cached_property
    def _index(self) -> _Index:
        return _read_index(self.term_list, self.term_list.edition, self.term_list.writer)


def bound_lists(fonds: Fonds, vocabulary: Vocabulary) -> dict[str, BoundList]:
    """By field name. Series and producers bind by meaning once the fonds lists any, unless another list is bound."""
    parts = {part.urn: part for part in vocabulary.sections}
    bindings = Binding.objects.filter(fonds=fonds, vocabulary__in=parts).select_related("term_list")
    chosen = {name_in(vocabulary, parts[b.vocabulary], b.field): b.term_list for b in bindings}
    own = {kept.kind: kept for kept in fonds.term_lists.filter(edition__gt=0, kind__in=KIND_BY_MEANING.values())}
    return {
        field.name: BoundList(term_list, field.meaning)
        for field in bindable(vocabulary.fields)
        if (term_list := chosen.get(field.name) or own.get(KIND_BY_MEANING.get(field.meaning, "")))
    }


def bindable(fields: Iterable[Field]) -> list[Field]:
    return [field for field in fields if field.type == FieldType.TEXT and not field.read_only]


@lru_cache(maxsize=_LISTS_IN_MEMORY)
def _read_index(term_list: TermList, edition: int, writer: UUID | None) -> _Index:
    """One query for each edition of a list in each process, however many values are checked against it."""
    index = _Index({}, {}, {})
    terms = term_list.terms.filter(retired=False).values_list("label", "code", "access", "search")
    for label, code, access, search in terms.iterator():
        row, keys = _Row(label, code, access), search.strip("\n").split("\n")
        if code:
            index.codes.setdefault(keys.pop(0), []).append(row)
        for position, key in enumerate(keys):
            (index.others if position else index.labels).setdefault(key, []).append(row)
    return index

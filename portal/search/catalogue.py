"""What can be asked of one fonds, or of several at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from portal.accounts.access import Access
from portal.connectors.archive import Archive, Capability
from portal.connectors.query import Operator
from portal.packages.vocabulary import Field, FieldType, Vocabulary

_ORDERED = tuple(operator for operator in Operator if operator != Operator.LIKE)
_OPERATORS = {
    FieldType.TEXT: (Operator.LIKE, *_ORDERED),
    FieldType.BOOLEAN: (Operator.EQUALS, Operator.NOT_EQUALS),
}
# A day is a span of instants, so the archive is asked in other terms.
_NEEDED_FOR_DAYS = {
    Operator.EQUALS: {Operator.BETWEEN},
    Operator.NOT_EQUALS: {Operator.LESS, Operator.GREATER},
}


class Catalogue:
    """The fields and operators that every one of the fonds offers."""

    def __init__(self, accesses: Sequence[Access]) -> None:
        self.accesses = list(accesses)
        self.only = self.accesses[0] if len(self.accesses) == 1 else None

    @cached_property
    def vocabularies(self) -> list[Vocabulary]:
        """The summary's comes first."""
        first, *others = (access.fonds.search_vocabularies for access in self.accesses)
        if not others:
            return first
        offers = [{(v.urn, field.name) for v in other for field in v.fields} for other in others]
        common = set.intersection(*offers)
        return [replace(v, fields=tuple(field for field in v.fields if (v.urn, field.name) in common)) for v in first]

    @property
    def summary(self) -> Vocabulary:
        return self.vocabularies[0]

    @cached_property
    def query_writer(self) -> Archive | None:
        """An archive that reads and writes queries as text. Such archives also take fields that are not listed."""
        archives = [access.archive for access in self.accesses]
        return archives[0] if all(Capability.QUERY_TEXT in archive.capabilities for archive in archives) else None

    @cached_property
    def operators(self) -> set[Operator]:
        return set(Operator).intersection(*(access.archive.operators for access in self.accesses))

    def operators_for(self, kind: FieldType) -> list[Operator]:
        needed = _NEEDED_FOR_DAYS if kind == FieldType.DATE else {}
        return [op for op in _OPERATORS.get(kind, _ORDERED) if needed.get(op, {op}) <= self.operators]

    def field(self, urn: str, name: str) -> Field | None:
        return next((v.field(name) for v in self.vocabularies if v.urn == urn), None)

    def label(self, urn: str, name: str) -> str:
        """Several vocabularies have a "Title", so any but the summary's is named."""
        for vocabulary in self.vocabularies:
            if vocabulary.urn == urn and (field := vocabulary.field(name)):
                return str(field.label) if vocabulary is self.summary else f"{field.label} ({vocabulary.label})"
        return name

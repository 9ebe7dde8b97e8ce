"""The access that a package's description comes to, and what in it decides that."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any, Self

from portal.packages.messages import Message
from portal.packages.text import fold
from portal.packages.tree import Package, Record
from portal.packages.vocabulary import PUBLIC, Meaning

_NAMED = 3


class Classification(StrEnum):
    PUBLIC = auto()
    RESTRICTED = auto()
    NONE = auto()
    """Nothing in the package speaks of access."""


@dataclass(frozen=True)
class AppliedAccess:
    classification: Classification
    causes: tuple[str, ...] = ()
    """The first few documents that restrict a package which is not restricted as a whole."""
    further_causes: int = 0

    def __str__(self) -> str:
        return str(self.message)

    @property
    def is_public(self) -> bool:
        return self.classification == Classification.PUBLIC

    @property
    def message(self) -> Message:
        names = ", ".join(self.causes)
        if self.further_causes:
            return Message(
                "Restricted, because of %(names)s and %(count)s more", names=names, count=self.further_causes
            )
        if names:
            return Message("Restricted, because of %(names)s", names=names)
        if self.classification == Classification.NONE:
            return Message("No access stated")
        return Message("Public access") if self.is_public else Message("Restricted access")

    @classmethod
    def because_of(cls, documents: list[str]) -> Self:
        return cls(Classification.RESTRICTED, tuple(documents[:_NAMED]), len(documents[_NAMED:]))

    def to_json(self) -> dict[str, Any]:
        return {"classification": self.classification.value, "causes": list(self.causes), "more": self.further_causes}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(Classification(data["classification"]), tuple(data["causes"]), data["more"])


def applied_access(package: Package) -> AppliedAccess:
    """The strictest classification anywhere inside applies to all of it. Any value but the public one restricts."""
    causes = restricted_parts(package)
    if not causes:
        stated = any(_stated(record) for _, record in _records(package))
        return AppliedAccess(Classification.PUBLIC if stated else Classification.NONE)
    if "" in causes:
        return AppliedAccess(Classification.RESTRICTED)
    return AppliedAccess.because_of(causes)


def restricted_parts(package: Package) -> list[str]:
    """The names of all that states a restriction. A blank one is the whole."""
    named = (name for name, record in _records(package) if not all(map(means_public, _stated(record))))
    return list(dict.fromkeys(named))


def means_public(value: str) -> bool:
    return fold(value) == fold(PUBLIC)


def _records(package: Package) -> Iterator[tuple[str, Record]]:
    """Each with the name of what it describes, which is blank for the whole."""
    for node in package.root.walk():
        name = "" if node is package.root else node.files[0].name if node.files else node.label
        yield from ((name, record) for record in node.records)
        for file in node.files:
            yield from ((file.name, record) for version in (file, *file.versions) for record in version.records)


def _stated(record: Record) -> list[str]:
    fields = (field for field in record.vocabulary.fields if field.meaning == Meaning.ACCESS)
    return [value for field in fields for value in record.values.get(field.name, ()) if value.strip()]

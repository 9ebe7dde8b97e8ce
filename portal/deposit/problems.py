from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.packages.text import clean

_ON_ACCESS = (
    "sheet-doubt",
    "sheet-conflict",
    "restricted-elsewhere",
    "personal-data",
    "series-restricted",
    "source-restricted",
    "container-unopened",
    "namesake-restricted",
)
_GRAVE = ("signature-broken", "signature-revoked")
ON_A_SIGNATURE = (*_GRAVE, "signature-unchecked", "signature-untrusted")
"""They repeat a signature's verdict."""

SETTLED_BY_ARRIVAL = ("duplicates-unchecked", "type-refused", "flattened")
"""Warnings of what the archive will or may do."""

COPY_DAMAGED = "copy-damaged"
"""The code for an archived deposit whose files the portal still keeps, and no longer has whole."""


@dataclass(frozen=True)
class Problem:
    """Something to tell the clerk, tied to a field, a file or both. Unless it is a warning, it blocks sending."""

    code: str
    message: Message
    warning: bool = False
    field: str = ""
    file: int | None = None
    detail: str = ""
    package: str = ""
    """An archived package that it is about. Whoever shows this must first ask whether the reader may see it."""

    def __str__(self) -> str:
        return str(self.message)

    @property
    def bears_on_access(self) -> bool:
        return self.code in _ON_ACCESS

    @property
    def is_grave(self) -> bool:
        """A warning that a record may not be what it claims to be."""
        return self.warning and self.code in _GRAVE

    @property
    def rank(self) -> tuple[bool, ...]:
        """Lower for what matters more."""
        return self.warning, not self.bears_on_access, not self.is_grave

    @property
    def asks_confirmation(self) -> bool:
        """That something is public, where there is no field in which to say so."""
        return self.code == "restricted-elsewhere" and not (self.warning or self.field)

    @classmethod
    def of(cls, error: TramesaError) -> Self:
        return cls(error.code, error.message, detail=clean(error.detail))

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Self:
        return cls(**{**data, "message": Message.from_json(data["message"])})

    def to_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value} | {"message": self.message.to_json()}


def errors(problems: Iterable[Problem]) -> list[Problem]:
    return [problem for problem in problems if not problem.warning]

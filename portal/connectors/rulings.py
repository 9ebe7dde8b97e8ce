"""Telling an archive that a record was closed or opened after its deposit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum, auto
from typing import Protocol, runtime_checkable

from portal.connectors.archive import Archive
from portal.connectors.identity import Identity


class Verdict(StrEnum):
    DESCRIBED = auto()
    """Nobody has decided, so its description does."""
    CLOSED = auto()
    OPENED = auto()


@dataclass(frozen=True)
class Ruling:
    """All that was decided about one package. It never gives a reason.

    Its two parts are dated apart, so that news of a reader never passes an old verdict off as a new one.
    """

    package_id: str
    at: datetime
    """Of its readers, which replace earlier ones."""
    verdict: Verdict
    readers: tuple[str, ...] = ()
    """The names of the portal's users who may see it though it is restricted."""
    decided_at: datetime | None = None
    """Of its verdict, which replaces an earlier one. None stands for `at`. `DESCRIBED` never replaces a closing."""

    @property
    def verdict_at(self) -> datetime:
        return self.decided_at or self.at


@dataclass(frozen=True)
class Rulings:
    items: tuple[Ruling, ...]


class RulingBook(Protocol):
    def rulings(self, identity: Identity) -> tuple[Ruling, ...]:
        """Those in force in the fonds."""

    def enter(self, identity: Identity, rulings: Sequence[Ruling]) -> tuple[Ruling, ...]:
        """Returns those then in force for these packages, which may be later ones. It can be repeated."""


@runtime_checkable
class KeepsRulings(Protocol):
    def ruling_book(self) -> RulingBook | None:
        """None where the archive cannot apply them itself."""


@runtime_checkable
class MarksAccess(Protocol):
    """An archive with no access control of its own, whose connector hides records by a mark that it writes there."""

    def mark_access(self, identity: Identity, package_id: str, *, is_closed: bool) -> None:
        """It can be repeated. Raises `Refused` for a record that can take no mark."""

    def showing(self, package_ids: Collection[str]) -> Archive:
        """The same archive, which hides these from nobody, whatever their marks. The portal's rule still applies."""

"""What the ledger records. A fact is the same in every copy's ledger, wherever it stands in that one's chain."""

import json
import sys
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from enum import StrEnum, auto
from typing import Self

from portal.connectors.rulings import Verdict
from portal.packages.messages import Message
from portal.vault.faults import Code, Fault

_STORED = "stored"
_RULED = "ruled"


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


@dataclass(frozen=True, slots=True)
class Holding:
    """A package should exist. One that was already gone or damaged when the ledger learnt of it has only its ids."""

    package: str
    object: str
    at: str = ""
    inventories: tuple[str, ...] = ()
    """The SHA-256 of each version's inventory, which in turn has that of every file."""
    size: int = 0
    formats: tuple[tuple[str, int], ...] = ()
    """How many files it has of each format, in PRONOM's words and never the sender's."""

    @classmethod
    def nameless(cls, object_id: str) -> Self:
        """Whatever package the object holds."""
        return cls(object_id, object_id)

    @property
    def is_nameless(self) -> bool:
        return self.package == self.object

    @property
    def is_complete(self) -> bool:
        return bool(self.inventories and self.formats)

    @property
    def rank(self) -> tuple[int, bool]:
        """Of two facts about one package, the one that ranks higher holds."""
        return len(self.inventories), self.is_complete

    @property
    def fonds(self) -> str:
        """As `ORG/FONDS`."""
        return "" if self.is_nameless else fonds_of(self.package)


@dataclass(frozen=True, slots=True)
class Ruled:
    """A closing, an opening or the undoing of one. The latest holds. It names no reason and no person."""

    package: str
    at: str
    verdict: str

    @property
    def rank(self) -> tuple[str, bool, str]:
        return self.at, self.verdict == Verdict.CLOSED, self.verdict

    @property
    def fonds(self) -> str:
        return fonds_of(self.package)


def fonds_of(package: str) -> str:
    return "/".join(package.split(":")[:2])


class Kind(StrEnum):
    OPENED = auto()
    """The vault was begun. `by` is its id."""
    REPLICA = auto()
    """`copy` has been a replica, so it is never again taken for a new one."""
    CHECKED = auto()
    DAMAGED = auto()
    MISSING = auto()
    REPAIRED = auto()
    LOST = auto()
    """An administrator accepted the loss, so the package is no longer expected."""
    FOUND = auto()
    CLEARED = auto()
    """What `copy` still had of a lost package was set aside."""
    RECOVERED = auto()


@dataclass(frozen=True, slots=True)
class Event:
    """With no package, it is about the copy's own files, such as its ledger."""

    kind: Kind
    package: str = ""
    copy: str = ""
    by: str = ""
    """Who did it, or which copies a repair drew on."""
    count: int = 0
    at: str = field(default_factory=now)


Fact = Holding | Event | Ruled


def is_unique(fact: Fact) -> bool:
    """Whether no unrelated vault could have it too. An object's id alone follows from a description."""
    return not (isinstance(fact, Holding) and fact.is_nameless)


def encode(fact: Fact) -> bytes:
    values = {part.name: value for part in fields(fact) if (value := getattr(fact, part.name))}
    return json.dumps(
        {"kind": _RULED if isinstance(fact, Ruled) else _STORED, **values}, separators=(",", ":")
    ).encode()


def decode(text: bytes) -> Fact:
    values = json.loads(text)
    try:
        if (kind := values.pop("kind")) == _RULED:
            return Ruled(values["package"], values["at"], Verdict(values["verdict"]).value)
        if kind != _STORED:
            return Event(Kind(kind), **values)
        values["inventories"] = tuple(values.get("inventories", ()))
        values["formats"] = tuple((sys.intern(name), count) for name, count in values.get("formats", ()))
        return Holding(**values)
    except (TypeError, ValueError) as error:
        # Passing over it could bring back a record that the later version has destroyed.
        raise Fault(Code.INTERNAL, Message("A later version of Tramesa wrote this ledger. Upgrade first.")) from error

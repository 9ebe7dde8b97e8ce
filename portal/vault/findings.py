"""What is known to be wrong in one copy, and the ledger's record of it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum, auto

from portal.vault.layout import sha256
from portal.vault.ledger import Event, Kind, Ledger
from portal.vault.ledger.facts import now
from portal.vault.notes import Notes

FRAME = ""
"""In place of a package: the copy's own files, such as its ledger."""


class Harm(StrEnum):
    DAMAGED = auto()
    MISSING = auto()
    DISPLACED = auto()
    """Another package with the same description has its place."""
    UNCOPIED = auto()
    """A replica never had it, as no whole copy could be read."""


@dataclass(frozen=True)
class Finding:
    package: str
    harm: Harm
    problems: tuple[str, ...]
    """They name files, so they stay out of the ledger."""
    wanted: tuple[str, ...] = ()
    """The SHA-256 of each file that would mend it."""
    since: str = field(default_factory=now)

    @property
    def is_harm(self) -> bool:
        return self.harm != Harm.UNCOPIED


class Findings:
    def __init__(self, copy: str, notes: Notes, ledger: Ledger) -> None:
        self._copy = copy
        self._notes = notes
        self._ledger = ledger

    def get(self, package: str) -> Finding | None:
        return self._notes.read(_name(package), Finding)

    def all(self) -> list[Finding]:
        """Oldest first, and only about what is still expected."""
        listed = self._ledger.read()
        current = (one for one in self._notes.all(Finding) if one.package == FRAME or listed.is_expected(one.package))
        return sorted(current, key=lambda finding: finding.since)

    def note(self, package: str, harm: Harm, problems: Iterable[str], wanted: Iterable[str] = ()) -> Finding:
        earlier = self.get(package)
        finding = Finding(package, harm, tuple(problems), tuple(wanted), earlier.since if earlier else now())
        if finding != earlier:
            self._notes.write(_name(package), finding, durable=True)
        return finding

    def announce(self, package: str) -> bool:
        """That it stays wrong. The event has the finding's own time, so it is news to the ledger only once."""
        if not ((finding := self.get(package)) and finding.is_harm):
            return False
        kind = Kind.DAMAGED if finding.harm == Harm.DAMAGED else Kind.MISSING
        return bool(self._ledger.add([Event(kind, package, self._copy, at=finding.since)]))

    def close(self, package: str, sources: Iterable[str] = ()) -> None:
        """It is whole now. The finding outlasts the event's writing, so a crash cannot hide a repair."""
        if (finding := self.get(package)) and finding.is_harm:
            self._ledger.add([Event(Kind.REPAIRED, package, self._copy, ", ".join(sorted(sources)))])
        self.drop(package)

    def drop(self, package: str) -> None:
        self._notes.drop(_name(package))


def _name(package: str) -> str:
    return sha256(package.encode())[:32]

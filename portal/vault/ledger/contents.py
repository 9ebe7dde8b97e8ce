"""What a ledger's facts come to. Their order does not matter, so two ledgers with the same facts agree."""

import sys
from dataclasses import replace
from datetime import datetime, timedelta

from portal.connectors.rulings import Verdict
from portal.vault.ledger.chain import Chain
from portal.vault.ledger.facts import Event, Fact, Holding, Kind, Ruled


class Contents(Chain):
    def __init__(self) -> None:
        super().__init__()
        self.vault_ids: set[str] = set()
        self.replicas: set[str] = set()
        self.repaired: set[str] = set()
        self.rulings: dict[str, Ruled] = {}
        """By package, the one in force."""
        self.last_change = 0
        """The position of the last fact that changed what should exist."""
        self._known: set[Fact] = set()
        self._holdings: dict[str, Holding] = {}
        self._positions: dict[str, int] = {}
        self._fates: dict[str, Event] = {}
        self._by_object: dict[str, tuple[str, ...]] = {}

    def __contains__(self, fact: Fact) -> bool:
        return fact in self._known

    @property
    def has_packages(self) -> bool:
        return bool(self._holdings)

    def holding(self, package: str) -> Holding | None:
        """Lost or not."""
        return self._holdings.get(package)

    def is_lost(self, package: str) -> bool:
        return package in self._fates and self._fates[package].kind == Kind.LOST

    def is_expected(self, package: str) -> bool:
        return package in self._holdings and not self.is_lost(package)

    def new_fate(self, kind: Kind, package: str, by: str = "") -> Event:
        """Its loss or its return, which outranks the last of them whatever the clock says."""
        event = Event(kind, package, by=by)
        if (last := self._fates.get(package)) and last.at >= event.at:
            later = datetime.fromisoformat(last.at) + timedelta(microseconds=1)
            return replace(event, at=later.isoformat(timespec="microseconds"))
        return event

    def position(self, package: str) -> int:
        """Of the last fact that changed what should exist of it."""
        return self._positions.get(package, sys.maxsize)

    def expected(self) -> list[Holding]:
        """By position."""
        found = (holding for holding in list(self._holdings.values()) if not self.is_lost(holding.package))
        return sorted(found, key=lambda holding: self._positions[holding.package])

    def lost(self) -> list[Holding]:
        return [
            holding for package in list(self._fates) if self.is_lost(package) and (holding := self.holding(package))
        ]

    def at(self, object_id: str) -> list[Holding]:
        """More than one, where a description was deposited again while its first package was absent."""
        return [self._holdings[package] for package in self._by_object.get(object_id, ())]

    def ruling(self, package: str) -> Ruled | None:
        """One that takes the place of a lost, closed package is closed from the start, until it has its own."""
        if (own := self.rulings.get(package)) or (holding := self.holding(package)) is None:
            return own
        for other in self._by_object.get(holding.object, ()):
            if (ruled := self.rulings.get(other)) and ruled.verdict == Verdict.CLOSED and self.is_lost(other):
                return Ruled(package, ruled.at, ruled.verdict)
        return None

    def rulings_in(self, fonds: str) -> list[Ruled]:
        ruled = {package for package, fact in self.rulings.copy().items() if fact.fonds == fonds}
        lost = (holding for holding in self.lost() if holding.package in ruled)
        successors = {other.package for holding in lost for other in self.at(holding.object)}
        return [*filter(None, map(self.ruling, sorted(ruled | successors)))]

    def is_contested(self, holding: Holding) -> bool:
        """Whether another package is expected in its place."""
        return any(
            other.package != holding.package and self.is_expected(other.package) for other in self.at(holding.object)
        )

    def _append(self, fact: Fact) -> None:
        super()._append(fact)
        self._known.add(fact)
        match fact:
            case Holding():
                self._hold(fact)
            case Ruled() if fact.rank >= self.rulings.get(fact.package, fact).rank:
                self.rulings[fact.package] = fact
            case Event(kind=Kind.OPENED):
                self.vault_ids.add(fact.by)
            case Event(kind=Kind.REPLICA):
                self.replicas.add(fact.copy)
            case Event(kind=Kind.REPAIRED):
                self.repaired.add(fact.package)
            case Event(kind=Kind.LOST | Kind.FOUND) if fact.at >= self._fates.get(fact.package, fact).at:
                self._fates[fact.package] = fact
                self._positions[fact.package] = self.last_change = len(self.facts)

    def _hold(self, holding: Holding) -> None:
        earlier, named = self.holding(holding.package), {h.package for h in self.at(holding.object)} - {holding.object}
        if (earlier and earlier.rank >= holding.rank) or (holding.is_nameless and named):
            return
        self._positions[holding.package] = self.last_change = len(self.facts)
        self._holdings[holding.package] = holding
        self._by_object[holding.object] = tuple(sorted({*named, holding.package}))
        if not holding.is_nameless:
            self._holdings.pop(holding.object, None)

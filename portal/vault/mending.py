"""Brings one package in one copy into line with the ledger, and records what it found and did."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence

from portal.vault.copies import Copy, OwnCopy
from portal.vault.enrolment import Enrolment, describe
from portal.vault.faults import Away
from portal.vault.findings import Finding, Harm
from portal.vault.index import Index
from portal.vault.inspection import MISSING, Condition, examine
from portal.vault.layout import SIDECAR
from portal.vault.ledger import Event, Holding, Kind, Ledger
from portal.vault.record import PACKAGE_FOLDER
from portal.vault.repair import Repair, Source, set_remains_aside
from portal.vault.replicas import Replica
from portal.vault.stores.base import Pace, at_full_speed

logger = logging.getLogger(__name__)


class Suspects:
    """The packages that should be looked at soon, by copy. The scheduled check makes up for any that a crash loses."""

    def __init__(self) -> None:
        self._waiting: dict[str, set[str]] = defaultdict(set)
        self._lock = threading.Lock()

    def add(self, copy: str, packages: Iterable[str]) -> None:
        with self._lock:
            self._waiting[copy].update(packages)

    def take(self, copy: str) -> str | None:
        with self._lock:
            return self._waiting[copy].pop() if self._waiting[copy] else None


class Mender:
    def __init__(
        self, ledger: Ledger, enrolment: Enrolment, index: Index, own: OwnCopy, replicas: Sequence[Replica]
    ) -> None:
        self._ledger = ledger
        self._enrolment = enrolment
        self._index = index
        self._own = own
        self._replicas = replicas
        self.suspects = Suspects()

    def check(
        self, copy: Copy, holding: Holding, pace: Pace = at_full_speed, *, repair: bool, spare: Source | None = None
    ) -> Finding | None:
        """Read every byte. The copy is locked only if something seems wrong, and is then read again."""
        is_in_doubt = not holding.is_complete or copy.findings.get(holding.package)
        if not is_in_doubt and examine(copy.store, holding, pace).is_whole:
            return None
        return self.mend(copy, holding.package, repair=repair, spare=spare)

    def mend(
        self, copy: Copy, package: str, *, repair: bool = True, deep: bool = True, spare: Source | None = None
    ) -> Finding | None:
        """Returns what stays wrong. It also makes a replica's first copy."""
        with copy.changing():
            listed = self._ledger.read()
            holding = listed.holding(package)
            if holding is None or listed.is_lost(package):
                copy.findings.drop(package)
                if holding and repair:
                    self._clear(copy, holding)
                return None
            found = examine(copy.store, holding, deep=deep or bool(copy.findings.get(package)))
            if found.occupant and repair and self._vacate(copy, holding, found.occupant):
                found = examine(copy.store, holding)
            if found.is_whole:
                return self._conclude(copy, holding, set())
            copy.require()
            is_owed = _is_owed(copy, package, found)
            if is_owed and not repair:
                return Finding(package, Harm.UNCOPIED, ())
            if not is_owed:
                _note(copy, holding, found)
            if repair and self._may_write(holding, found):
                return self._repair(copy, holding, found, is_owed, spare)
            return self._give_up(copy, holding, found, is_owed)

    def roll_call(self, copy: Copy) -> list[str]:
        """The packages whose whole object is absent, and lost ones of which something is there. It reads no file."""
        listed, filled_to = self._ledger.read(), copy.filled_to()
        expected = [holding for holding in listed.expected() if listed.position(holding.package) <= filled_to]
        present = copy.store.object_ids()
        absent = [holding.package for holding in expected if holding.object not in present]
        return absent + [holding.package for holding in listed.lost() if holding.object in present]

    def _repair(
        self, copy: Copy, holding: Holding, found: Condition, is_owed: bool, spare: Source | None
    ) -> Finding | None:
        others: list[Copy] = [self._own, *(replica for replica in self._replicas if not replica.seems_away)]
        sources: list[Source] = [other for other in others if other is not copy]
        repair = Repair(copy.store, holding, [*sources, spare] if spare else sources)
        try:
            # The vault takes whatever is left of a package. A replica takes no damage, and no part of one.
            found = repair.run(found, whole_or_nothing=copy is not self._own)
        except Away as error:
            if copy is self._own:  # It is still there to be read, so the other packages get their turn.
                return self._give_up(copy, holding, found, is_owed, f"it could not be mended: {error}")
            copy.findings.announce(holding.package)
            raise
        for other in others:
            is_news = other.name in repair.faulty and not other.findings.get(holding.package)
            if is_news and other.should_hold(holding.package):
                self.suspects.add(other.name, [holding.package])
        if found.is_whole:
            return self._conclude(copy, holding, repair.used)
        if repair.used and copy is self._own:
            self._index.add_object(holding.object)  # Part of it has come back, and those files can be had.
        return self._give_up(copy, holding, found, is_owed)

    def _may_write(self, holding: Holding, found: Condition) -> bool:
        """Never over another package, nor over files that may be another's."""
        is_contested = self._ledger.read().is_contested(holding)
        return not found.occupant and (found.is_absent or bool(found.inventory) or not is_contested)

    def _vacate(self, copy: Copy, holding: Holding, occupant: str) -> bool:
        """Only a lost package gives way. One that the ledger has never heard of is entered, and stays."""
        if (other := self._ledger.read().holding(occupant)) is None:
            self._ledger.add([describe(copy.store, holding.object)])
        return bool(other and self._ledger.read().is_lost(occupant) and self._clear(copy, other))

    def _clear(self, copy: Copy, lost: Holding) -> bool:
        """A lost package counts again if it turns up whole, unless another has taken its place meanwhile."""
        if copy is self._own and self._enrolment.admit({lost.object: lost.package}):
            self._index.add_object(lost.object)
            return False
        if copy is self._own:
            self._index.forget(lost.package)
        elif not self._ledger.read().is_contested(lost) and examine(copy.store, lost).is_whole:
            self._ledger.add([self._ledger.read().new_fate(Kind.FOUND, lost.package)])
            self.mend(self._own, lost.package)
            return False
        found = examine(copy.store, lost, deep=False)
        # An ingest takes no lock, so what appears in an empty place from here on is a new package.
        if not (found.present and self._may_write(lost, found) and set_remains_aside(copy.store, lost)):
            return False
        self._ledger.add([Event(Kind.CLEARED, lost.package, copy.name)])
        return True

    def _give_up(self, copy: Copy, holding: Holding, found: Condition, is_owed: bool, *causes: str) -> Finding:
        copy.require()
        if is_owed and not found.occupant:
            return copy.findings.note(holding.package, Harm.UNCOPIED, ())
        finding = _note(copy, holding, found, *causes)
        if copy.findings.announce(holding.package):
            logger.error("%s is %s in %s", holding.package, finding.harm, copy.name, extra={"package": holding.package})
        return finding

    def _conclude(self, copy: Copy, holding: Holding, used: set[str]) -> Finding | None:
        if copy is self._own and (copy.findings.get(holding.package) or not holding.is_complete):
            self._index.add_object(holding.object)
        if finding := copy.findings.get(holding.package):
            copy.findings.close(holding.package, used)
            if finding.is_harm:
                logger.warning(
                    "%s is whole again in %s", holding.package, copy.name, extra={"package": holding.package}
                )
            for other in (self._own, *self._replicas):
                if other.findings.get(holding.package):
                    self.suspects.add(other.name, [holding.package])
        return None


def in_words(found: Condition) -> list[str]:
    if found.occupant:
        return [f"the whole package is missing, and {found.occupant} has its place"]
    if found.is_absent:
        return ["the whole package is missing"]
    if found.inventory is None:
        return ["both copies of inventory.json have changed or are missing"]
    return [f"{name.removeprefix(PACKAGE_FOLDER)} {problem}" for name, problem in found.by_name.items()]


def _note(copy: Copy, holding: Holding, found: Condition, *causes: str) -> Finding:
    harm = Harm.DISPLACED if found.occupant else Harm.MISSING if found.is_absent else Harm.DAMAGED
    digests = found.inventory.digests if found.inventory else {}
    wanted = (digests[path] for path in found.problems if path in digests)
    return copy.findings.note(holding.package, harm, [*in_words(found), *causes], wanted)


def _is_owed(copy: Copy, package: str, found: Condition) -> bool:
    """Whether the copy merely has yet to be given the package, or the rest of it."""
    finding = copy.findings.get(package)
    was_given = finding.is_harm if finding else copy.should_hold(package)
    was_given = was_given or SIDECAR in found.present  # That file is written last.
    return not was_given and all(problem == MISSING for problem in found.problems.values())

"""Rounds in which every byte of a copy is checked against the ledger."""

import json
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

from portal.connectors.exchange import FixityResult
from portal.vault.copies import CHECK_UNDER_WAY, LAST_CHECK, Copy, OwnCopy
from portal.vault.findings import FRAME, Finding, Harm
from portal.vault.index import Index
from portal.vault.ledger import Event, Holding, Kind, Ledger, Mark
from portal.vault.mending import Mender
from portal.vault.registry import Registry
from portal.vault.replicas import Replica
from portal.vault.replicas.replication import Replication
from portal.vault.stores.base import Pace, shelf


@dataclass(frozen=True)
class Round:
    """A check of the packages up to a place in the ledger. `at` is its start while it is under way, then its end."""

    through: Mark = Mark()  # noqa: RUF009
    at: datetime = field(default_factory=lambda: datetime.now(UTC))


class Fixity:
    def __init__(
        self, ledger: Ledger, index: Index, registry: Registry, own: OwnCopy, mender: Mender, replication: Replication
    ) -> None:
        self._ledger = ledger
        self._index = index
        self._registry = registry
        self._own = own
        self._mender = mender
        self._replication = replication

    def last(self, copy: Copy) -> Round | None:
        return copy.notes.read(LAST_CHECK, Round)

    def under_way(self, copy: Copy) -> Round | None:
        return copy.notes.read(CHECK_UNDER_WAY, Round)

    def covered(self, done: Round, holdings: list[Holding]) -> int:
        listed = self._ledger.read()
        through = listed.position_of(done.through)
        return sum(listed.position(holding.package) <= through for holding in holdings)

    def request(self, copy: Copy) -> None:
        """The running vault takes it up. One that is under way goes on."""
        if not self.under_way(copy):
            copy.notes.write(CHECK_UNDER_WAY, Round(), durable=True)

    def is_due(self, copy: Copy, days: float) -> bool:
        """With no round on record, as after a restore, it is due as soon as the copy has been filled."""
        if self.under_way(copy):
            return True
        listed, last = self._ledger.read(), self.last(copy)
        if days <= 0:
            return False
        if last and listed.has(last.through):
            return datetime.now(UTC) - last.at >= timedelta(days=days)
        return 0 < listed.last_change <= copy.filled_to()

    def run(self, copy: Copy, pace: Pace) -> None:
        """Check and mend, from wherever the last attempt stopped. What a replica is still owed is copied on the way."""
        self.request(copy)
        self.check_frame(copy, repair=True)
        listed, current = self._ledger.read(), self.under_way(copy) or Round()
        start, end = listed.position_of(current.through), listed.end.position
        for holding in listed.expected():
            if start < (position := listed.position(holding.package)) <= end:
                self._mender.check(copy, holding, pace, repair=True)
                copy.notes.write(CHECK_UNDER_WAY, replace(current, through=listed.mark(position)))
        self.finish(copy, listed.mark(end))
        copy.notes.drop(CHECK_UNDER_WAY)

    def finish(self, copy: Copy, through: Mark) -> None:
        done = Round(through)
        self._ledger.add(
            [Event(Kind.CHECKED, copy=copy.name, count=self.covered(done, self._ledger.read().expected()))]
        )
        copy.notes.write(LAST_CHECK, done, durable=True)

    def check_frame(self, copy: Copy, *, repair: bool) -> None:
        """All of a copy that is no package."""
        if not isinstance(copy, Replica):
            self._ledger.read(afresh=True)
            self.check_own_frame(repair=repair)
            self._index.mend(thorough=True)
        elif repair:
            self._replication.exchange(copy, thorough=True)
        else:
            self._replication.survey(copy)

    def check_own_frame(self, *, repair: bool) -> None:
        own = self._own
        with own.changing():
            if self._note_own_defects() and repair:
                self._ledger.mend(own.home.path / shelf("own-files") / own.home.ledger.name)
                self._index.take_stock()
                own.mend_root_files()
            if self._note_own_defects():
                own.findings.announce(FRAME)
            else:
                own.findings.close(FRAME)

    def result(self, copies: list[Copy]) -> FixityResult | None:
        """The last round of the vault's own storage, with all that is now known to be wrong in any copy."""
        damaged = tuple(
            self.line(copy, finding) for copy in copies for finding in copy.findings.all() if finding.is_harm
        )
        if last := self.last(self._own):
            return FixityResult(last.at, self.covered(last, self._ledger.read().expected()), damaged)
        try:  # From before there was a ledger.
            earlier = json.loads((self._own.home.path / "fixity.json").read_bytes())
            at = datetime.fromisoformat(earlier["at"])
            return FixityResult(at, earlier["packages"], damaged or tuple(earlier["damaged"]))
        except (FileNotFoundError, KeyError, ValueError):
            return FixityResult(datetime.now(UTC), 0, damaged) if damaged else None

    def line(self, copy: Copy, finding: Finding) -> str:
        holding, problems = self._ledger.read().holding(finding.package), "; ".join(finding.problems)
        return f"{finding.package}: {problems} ({copy.place(holding)})" if holding else f"{copy.name}: {problems}"

    def _note_own_defects(self) -> bool:
        listed = self._ledger.read()
        defects = [self._own.home.ledger.name] if listed.is_broken else []
        defects += self._own.wrong_root_files()
        # Only a replica can mend this one, and does so as soon as it answers.
        defects += ["registry.json"] if listed.has_packages and self._registry.content() is None else []
        if defects:
            self._own.require()
            self._own.findings.note(FRAME, Harm.DAMAGED, (f"{what} has changed or is missing" for what in defects))
        return bool(defects)

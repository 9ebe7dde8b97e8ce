"""What the commands do: go over every copy at full speed, and say how each stands."""

import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import TypeVar

from portal.packages.messages import Message
from portal.vault.copies import Copy
from portal.vault.faults import Away
from portal.vault.findings import Finding
from portal.vault.ledger import Holding
from portal.vault.repair import Source
from portal.vault.replicas import Replica
from portal.vault.vault import Vault

C = TypeVar("C", bound=Copy)
Progress = Callable[[Copy, int], None]
"""With the number of packages that the copy has had so far."""
Spares = Callable[[str], Source | None]

_COPYING_SECONDS = 30


@dataclass
class Standing:
    copy: Copy
    problem: Message | None = None
    """Why it could not be used, so that nothing is known of it."""
    findings: list[Finding] = field(default_factory=list)
    waiting: list[str] = field(default_factory=list)
    """The packages that it has yet to be given."""

    @property
    def is_whole(self) -> bool:
        return not (self.problem or self.findings or self.waiting)


class Sweep:
    def __init__(self, vault: Vault, progress: Progress = lambda copy, done: None) -> None:
        self._vault = vault
        self._progress = progress
        self._standings = {copy.name: Standing(copy) for copy in vault.copies}
        self.holdings: list[Holding] = []

    def replicate(self, anew: Collection[str] = ()) -> list[Standing]:
        """Also fetches what only a replica has, and copies again what a replica has lost whole."""
        vault = self._vault
        vault.index.take_stock()
        self._each(vault.replicas, self._exchange, begin=True, anew=anew)
        self.holdings = vault.ledger.read().expected()
        self._each(vault.copies, self._fill)
        self._each(vault.replicas, self._catch_up)
        return self._conclude()

    def verify(self, *, repair: bool = False, spares: Spares = lambda package: None) -> list[Standing]:
        vault = self._vault
        self._each([vault.own], lambda own: vault.fixity.check_frame(own, repair=repair))
        self._each(vault.replicas, lambda replica: vault.fixity.check_frame(replica, repair=repair), begin=repair)
        vault.fixity.check_own_frame(repair=repair)
        listed = vault.ledger.read()
        end, self.holdings = listed.end, listed.expected()

        def check(copy: Copy) -> None:
            if repair and isinstance(copy, Replica):
                self._catch_up(copy)
            for done, holding in enumerate(self.holdings):
                self._progress(copy, done)
                spare = spares(holding.package) if repair else None
                finding = vault.mender.check(copy, holding, repair=repair, spare=spare)
                if finding and not finding.is_harm:
                    self._standings[copy.name].waiting.append(holding.package)
            for holding in listed.lost() if repair else ():
                vault.mender.mend(copy, holding.package)
            self._await_copying(copy)
            waiting = [listed.position(package) - 1 for package in self._standings[copy.name].waiting]
            vault.fixity.finish(copy, listed.mark(min([end.position, *waiting])))

        self._each(vault.copies, check)
        if repair:
            self._each(vault.replicas, self._catch_up)
        return self._conclude()

    def _exchange(self, replica: Replica) -> None:
        self._vault.replication.exchange(replica, thorough=True)

    def _catch_up(self, replica: Replica) -> None:
        done = count()
        self._vault.replication.exchange(replica)
        self._vault.replication.copy(replica, lambda package: self._progress(replica, next(done)))

    def _fill(self, copy: Copy) -> None:
        if isinstance(copy, Replica):
            self._catch_up(copy)
        known = [finding.package for finding in copy.findings.all() if finding.package]
        for done, package in enumerate(dict.fromkeys([*self._vault.mender.roll_call(copy), *known])):
            self._progress(copy, done)
            self._vault.mender.mend(copy, package)

    def _await_copying(self, copy: Copy) -> None:
        """A running vault is about to copy what it has just taken in. That is no fault of the replica's."""
        standing, deadline = self._standings[copy.name], time.monotonic() + _COPYING_SECONDS
        while standing.waiting and self._vault.home.is_served and time.monotonic() < deadline:
            if all(map(copy.should_hold, standing.waiting)):
                break
            time.sleep(0.2)
        mend = self._vault.mender.mend
        standing.waiting = [p for p in standing.waiting if (found := mend(copy, p, repair=False)) and not found.is_harm]

    def _each(
        self, copies: Sequence[C], step: Callable[[C], None], *, begin: bool = False, anew: Collection[str] = ()
    ) -> None:
        """A replica that fails is left out from then on. The vault's own failure ends the sweep."""
        for copy in (copy for copy in copies if not self._standings[copy.name].problem):
            if not isinstance(copy, Replica):
                step(copy)
                continue
            try:
                with copy.in_use(begin=begin, anew=copy.name in anew):
                    step(copy)
            except Away as error:
                self._vault.home.require()
                self._standings[copy.name].problem = error.message

    def _conclude(self) -> list[Standing]:
        for standing in self._standings.values():
            findings = [] if standing.problem else standing.copy.findings.all()
            standing.findings = [finding for finding in findings if finding.is_harm]
            standing.waiting = list(dict.fromkeys([*standing.waiting, *(f.package for f in findings if not f.is_harm)]))
        return list(self._standings.values())

"""The running vault's care for its copies. Each has threads of its own, so one that hangs holds up no other."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from portal.vault.copies import Copy
from portal.vault.faults import Away
from portal.vault.findings import FRAME
from portal.vault.replicas import Replica
from portal.vault.vault import Vault

logger = logging.getLogger(__name__)

TICK_SECONDS = 1
RETRY_SECONDS = 30
_LOOK_SECONDS = 300
_ROLL_CALL_SECONDS = 3600
_FIRST_WORD_SECONDS = 5
_QUIET_SECONDS = 2
_PAUSE_SECONDS = 0.05


class Traffic:
    """Whether people are using the vault. While they are, a check pauses after each megabyte and each file."""

    def __init__(self) -> None:
        self._busy_until = 0.0

    def touch(self) -> None:
        self._busy_until = time.monotonic() + _QUIET_SECONDS

    def through(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.touch()
            yield chunk

    def make_way(self) -> None:
        if time.monotonic() < self._busy_until:
            time.sleep(_PAUSE_SECONDS)


class _Every:
    """Due at first. With `up_to`, each wait is twice the last."""

    def __init__(self, seconds: float, up_to: float = 0) -> None:
        self._seconds = seconds
        self._longest = max(seconds, up_to)
        self._due = 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def done(self) -> None:
        self._due = time.monotonic() + self._seconds
        self._seconds = min(2 * self._seconds, self._longest)


class Tender:
    """Looks after one copy, a step at a time."""

    def __init__(self, vault: Vault, copy: Copy) -> None:
        self._vault = vault
        self._copy = copy
        self._roll_call = _Every(_ROLL_CALL_SECONDS)
        self._look = _Every(_LOOK_SECONDS)
        self._findings = _Every(RETRY_SECONDS)
        self._retries: dict[str, _Every] = {}
        self.has_tried = threading.Event()

    def step(self) -> None:
        vault, copy = self._vault, self._copy
        try:
            vault.home.require()
            if not self.has_tried.is_set() or not vault.ledger.read().vault_ids:
                vault.index.take_stock()
            if isinstance(copy, Replica):
                self._replicate(copy)
            elif self._roll_call.is_due() or vault.ledger.read().is_broken or copy.findings.get(FRAME):
                vault.fixity.check_own_frame(repair=True)
            self._gather()
            self._mend()
        finally:
            self.has_tried.set()

    def _replicate(self, replica: Replica) -> None:
        is_amiss = replica.contact.problem or replica.findings.get(FRAME)
        if not (is_amiss or self._look.is_due() or self._vault.replication.is_due(replica)):
            return
        was_away = replica.seems_away
        with replica.in_use(begin=True):
            self._vault.replication.exchange(replica)
            self.has_tried.set()
            if was_away:  # It may have what the others have been waiting for.
                for copy in self._vault.copies:
                    self._vault.mender.suspects.add(
                        copy.name, {finding.package for finding in copy.findings.all()} - {FRAME}
                    )
            self._vault.replication.copy(replica)
        self._look.done()

    def _gather(self) -> None:
        """What stays wrong is tried again, less and less often. The finding may also be a command's."""
        copy, mender = self._copy, self._vault.mender
        if self._roll_call.is_due():
            with copy.in_use():
                with copy.changing():
                    copy.store.tidy()
                mender.suspects.add(copy.name, mender.roll_call(copy))
            self._roll_call.done()
        if self._findings.is_due():
            known = {finding.package for finding in copy.findings.all()} - {FRAME}
            self._retries = {one: self._retries.get(one) or _Every(RETRY_SECONDS, _ROLL_CALL_SECONDS) for one in known}
            mender.suspects.add(copy.name, (package for package in known if self._retries[package].is_due()))
            self._findings.done()

    def _mend(self) -> None:
        copy, mender = self._copy, self._vault.mender
        while (package := mender.suspects.take(copy.name)) is not None:
            if retry := self._retries.get(package):
                retry.done()
            try:
                with copy.in_use():
                    mender.mend(copy, package)
            except Away:
                if not copy.findings.get(package):  # One with a finding comes round again, and holds up no other.
                    mender.suspects.add(copy.name, [package])
                raise


class Upkeep:
    def __init__(self, vault: Vault, check_if_due: Callable[[Copy], None]) -> None:
        self._vault = vault
        self._check_if_due = check_if_due
        self.tenders = {copy.name: Tender(vault, copy) for copy in vault.copies}
        self._deadline = 0.0

    def start(self) -> None:
        self._deadline = time.monotonic() + _FIRST_WORD_SECONDS
        for copy in self._vault.copies:
            for step in (self.tenders[copy.name].step, partial(self._check_if_due, copy)):
                threading.Thread(target=_repeat, args=[step], daemon=True).start()

    def await_replicas(self) -> None:
        """Just after a start. A vault restored from an older backup should not take in again what they already have."""
        for replica in self._vault.replicas:
            self.tenders[replica.name].has_tried.wait(max(0, self._deadline - time.monotonic()))


def _repeat(step: Callable[[], None]) -> None:
    failures = 0
    while True:
        failures += 1
        try:
            with suppress(Away):  # The copy's notes have the cause, and the preservation page shows it.
                step()
                failures = 0
        except Exception:
            logger.exception("The care of a copy failed, and will be tried again")
        time.sleep(min(TICK_SECONDS * 2 ** min(failures, 10), RETRY_SECONDS))

"""Brings a replica up to date. Nothing that is damaged or absent in the vault changes anything there."""

from collections.abc import Callable
from dataclasses import replace

from portal.connectors.preservation import OWN_COPY
from portal.vault.enrolment import Enrolment
from portal.vault.findings import FRAME, Harm
from portal.vault.ledger import Chain, Event, Fact, Holding, Kind, Ledger, Mark
from portal.vault.mending import Mender
from portal.vault.replicas import pages
from portal.vault.replicas.papers import Papers
from portal.vault.replicas.replica import MARKER, Progress, Replica

# Between batches, the newest facts go over, and another process gets its turn.
_BATCH = 100


class Replication:
    """Call its methods while the replica is `in_use`."""

    def __init__(self, ledger: Ledger, enrolment: Enrolment, papers: Papers, mender: Mender) -> None:
        self._ledger = ledger
        self._enrolment = enrolment
        self._papers = papers
        self._mender = mender

    def is_due(self, replica: Replica) -> bool:
        return replica.progress.copied != self._ledger.read().end or self._papers.have_changed(replica)

    def exchange(self, replica: Replica, *, thorough: bool = False) -> None:
        """Each ledger gets the facts that it lacks. They go before the packages, so a recovery knows its gaps."""
        with replica.notes.lock("progress"), replica.changing():
            progress = replica.progress
            if thorough or not self._is_as_left(replica, progress):
                progress = self._settle(replica)
            elif self._papers.have_changed(replica):
                progress = self._send_papers(replica, progress)
            listed = self._ledger.read()
            if listed.has(progress.sent) and (end := listed.end) != progress.sent:
                unsent = listed.facts[progress.sent.position : end.position]
                progress = replace(progress, theirs=pages.extend(replica.store, progress.theirs, unsent), sent=end)
                replica.progress = progress

    def copy(self, replica: Replica, on_package: Callable[[str], None] = lambda package: None) -> None:
        """The packages of every fact that has been sent."""
        goal = replica.progress.sent.position
        while self._copy_batch(replica, on_package) < min(goal, replica.progress.sent.position):
            self.exchange(replica)
        replica.succeeded()

    def survey(self, replica: Replica) -> None:
        """Check its own files and learn what its ledger knows, but change nothing in it."""
        with replica.changing():
            if self._survey(replica)[1]:
                replica.findings.announce(FRAME)
            else:
                replica.findings.close(FRAME)

    def learn(self, replica: Replica) -> Chain:
        """A vault that was restored from an older backup hears here of what it has to fetch."""
        theirs, before = pages.read(replica.store), self._ledger.read().end.position
        self._ledger.add(theirs.facts)
        self._enrolment.enrol_unlisted(replica.store)
        self._mender.suspects.add(OWN_COPY, filter(None, map(_package_of, self._ledger.read().facts[before:])))
        return theirs

    def _is_as_left(self, replica: Replica, progress: Progress) -> bool:
        return (
            progress.replica == replica.marker_id()
            and self._ledger.read().has(progress.sent)
            and pages.ends_at(replica.store, progress.theirs)
            and not replica.findings.get(FRAME)
        )

    def _copy_batch(self, replica: Replica, on_package: Callable[[str], None]) -> int:
        """Returns the position that it came to."""
        with replica.notes.lock("progress"):
            listed, progress = self._ledger.read(), replica.progress
            done = listed.position_of(progress.copied)
            for fact in listed.facts[done : min(done + _BATCH, listed.position_of(progress.sent))]:
                if package := _package_of(fact):
                    on_package(package)
                    # What is there already was read back when it was written, and the scheduled check reads it again.
                    self._mender.mend(replica, package, deep=False)
                done += 1
                replica.progress = replace(progress, copied=listed.mark(done))
            return done

    def _survey(self, replica: Replica) -> tuple[Chain, list[str]]:
        replica.require()
        progress, theirs = replica.progress, self.learn(replica)
        marker = replica.marker_id()
        defects = [] if marker else [MARKER]
        is_known = bool(progress.replica) and marker in (progress.replica, "")
        if theirs.is_broken or (is_known and not theirs.has(progress.theirs)):
            defects.append("the ledger")
        if theirs.facts or is_known:  # A new one has yet to be given them.
            defects += replica.wrong_root_files()
        if is_known:
            defects += self._papers.damaged(replica, progress.papers)
        if defects:
            replica.require()
            replica.findings.note(FRAME, Harm.DAMAGED, (f"{what} has changed or is missing" for what in defects))
        return theirs, defects

    def _settle(self, replica: Replica) -> Progress:
        """Start from what the replica really holds, and mend its own files."""
        before, (theirs, defects) = replica.progress, self._survey(replica)
        is_same = replica.marker_id() in (before.replica, "") and (theirs.is_broken or theirs.has(before.theirs))
        if before.replica and not is_same:  # They were of another disk, or of another state of this one.
            replica.forget_checks()
        if MARKER in defects:
            replica.mark_anew()
        replica.mend_root_files()
        if replica.name not in self._ledger.read().replicas:
            self._ledger.add([Event(Kind.REPLICA, copy=replica.name)])
        listed = self._ledger.read()
        sent, had = listed.end, set(theirs.facts)
        facts = listed.facts[: sent.position]
        if theirs.is_broken:
            end = pages.rewrite(replica.store, facts)
        else:
            end = pages.extend(replica.store, theirs.end, [fact for fact in facts if fact not in had])
        progress = self._send_papers(
            replica, Progress(replica.marker_id(), end, sent, before.copied if is_same else Mark())
        )
        replica.findings.close(FRAME, [OWN_COPY])
        return progress

    def _send_papers(self, replica: Replica, progress: Progress) -> Progress:
        replica.store.tidy()
        replica.progress = progress = replace(progress, papers=self._papers.exchange(replica))
        return progress


def _package_of(fact: Fact) -> str:
    """Empty unless the fact changes what should exist."""
    is_fate = isinstance(fact, Event) and fact.kind in (Kind.LOST, Kind.FOUND)
    return fact.package if is_fate or isinstance(fact, Holding) else ""

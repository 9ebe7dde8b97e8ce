"""Keeps a fonds' records up to date. Its place is in the database, so any worker can take up a pass."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from django.db.models import F
from django.db.models.functions import Greatest
from django.utils import timezone

from portal.archives.models import Connection, Fonds
from portal.catalogue import filing, listing
from portal.catalogue.lookup import Lookup
from portal.catalogue.models import Harvest, Record, RecordQuerySet
from portal.catalogue.policies import known as known_policies
from portal.connectors.errors import LOGIN_REFUSED, SOMETHING_MISSING, ConnectorError, NotFound
from portal.connectors.identity import ARCHIVISTS, PORTAL_USER
from portal.connectors.policies import KeepsPolicies
from portal.core.errors import explained, outage
from portal.core.jobs import TRANSFERS
from portal.core.leases import Lease, Overtaken, Pause, routine
from portal.packages.errors import TramesaError
from portal.packages.messages import Message

logger = logging.getLogger(__name__)

CHANGES_EVERY = timedelta(minutes=14)
"""Just under a multiple of the schedule's five minutes."""
IDS_EVERY = timedelta(days=1)
TURN_SECONDS = 3
"""A harvest then goes to the back of the queue, so that deposits do not wait for it."""
MAX_INTERRUPTIONS = 3
_MOST_IN_A_TURN = 5000
Listing = Harvest.Listing


def update(fonds: Fonds, *, whole: bool = False, progress: Callable[[Harvest], object] = lambda _: None) -> Harvest:
    """A pass to its end, here and now. `whole` reads every record again, and each stays as it is until then."""
    return advance.finish(_begin(fonds, Listing.REBUILD if whole else Listing.EVERY_ID), progress)


def begin_those_due(connection: Connection) -> None:
    if _refuses_login(connection):
        return
    in_use = Fonds.objects.filter(organisation__connection=connection, active=True)
    Harvest.objects.bulk_create([Harvest(fonds=fonds) for fonds in in_use], ignore_conflicts=True)
    idle = Harvest.objects.filter(fonds__in=in_use, due_at=None).order_by(F("ended_at").asc(nulls_first=True))
    due = [harvest for harvest in idle.select_related("fonds") if _is_due(harvest)]
    # An archive that hangs would hold a worker once for each of its fonds.
    for harvest in due[:1] if connection.healthy is False else due:
        _begin_in_background(harvest)


def begin_now(fonds: Fonds) -> None:
    """For somebody who is waiting for records to be read."""
    harvest, _ = Harvest.objects.get_or_create(fonds=fonds)
    if harvest.due_at is None and not _refuses_login(fonds.connection):
        _begin_in_background(harvest)


def is_under_way(fonds: Fonds) -> bool:
    return Harvest.objects.filter(fonds=fonds, due_at__isnull=False).exists()


def _refuses_login(connection: Connection) -> bool:
    return any(finding.code == LOGIN_REFUSED for finding in connection.findings)


def _begin_in_background(harvest: Harvest) -> None:
    is_recent = harvest.ids_listed_at and timezone.now() - harvest.ids_listed_at < IDS_EVERY
    _begin(harvest.fonds, Listing.CHANGES if is_recent else Listing.EVERY_ID)
    advance.schedule(harvest.pk)


def _is_due(harvest: Harvest) -> bool:
    if harvest.ended_at is None or timezone.now() - harvest.ended_at >= CHANGES_EVERY:
        return True
    return not harvest.error and _with_tasks(harvest.fonds).exists()


def _begin(fonds: Fonds, wanted: Harvest.Listing) -> Harvest:
    harvest, _ = Harvest.objects.get_or_create(fonds=fonds)
    advance.hasten(fonds.pk, listing=Greatest("listing", int(wanted)), interruptions=0, read=0, removed=0)
    return harvest


def _with_tasks(fonds: Fonds) -> RecordQuerySet:
    return Record.objects.filter(fonds=fonds, task__gt="")


@routine(Harvest, TRANSFERS)
def advance(harvest: Harvest, lease: Lease) -> Pause:
    """An outage ends the pass. The tasks stay, so the next pass goes on from there."""
    turn = _Turn(harvest, lease)
    try:
        if turn.work():
            return 0
    except Overtaken:
        raise
    except Exception as error:
        if outage(error):
            raise
        if not (known := explained(error)):
            logger.exception("The catalogue of fonds %s failed", harvest.pk)
        turn.end(known.message if known else Message("The harvest failed in the portal. See its log."))
    else:
        turn.end(harvest.cause)
    return None


class _Turn:
    def __init__(self, harvest: Harvest, lease: Lease) -> None:
        self._harvest, self._lease, self._fonds = harvest, lease, harvest.fonds
        self._identity = self._fonds.identity(PORTAL_USER, (ARCHIVISTS,))

    def work(self) -> bool:
        """Whether there was anything to do."""
        harvest = self._harvest
        if harvest.interruptions >= MAX_INTERRUPTIONS:
            raise TramesaError("harvest-interrupted", Message("The harvest was interrupted too many times."))
        self._save(interruptions=harvest.interruptions + 1)
        if harvest.listing:
            self._list()
        elif not self._read():
            return False
        self._save(interruptions=0)
        return True

    def end(self, cause: Message | None) -> None:
        error = cause.to_json() if cause else None
        self._save(listing=Listing.DONE, interruptions=0, ended_at=timezone.now(), error=error)

    def _list(self) -> None:
        """Records can be read though a list fails, so the pass goes on, and keeps the cause for its end."""
        harvest, now = self._harvest, timezone.now()
        is_rebuild, since = harvest.listing == Listing.REBUILD, harvest.changes_listed_at
        outcome: dict[str, object] = {"error": None}

        @contextmanager
        def asking(when: str) -> Iterator[None]:
            try:
                yield
            except ConnectorError as error:
                if error.code == LOGIN_REFUSED:
                    raise
                outcome["error"] = error.message.to_json()
            else:
                outcome[when] = now

        with asking("changes_listed_at"):
            if since:
                listing.list_changes(self._fonds, self._identity, since)
        if harvest.listing >= Listing.EVERY_ID:
            with asking("ids_listed_at"):
                listing.list_every_id(self._fonds, self._identity, may_be_empty=is_rebuild)
        # A first pass cannot ask what changed since the records that it finds here were filed.
        if is_rebuild or not since:
            listing.reread_all(self._fonds)
        listing.retry_some(self._fonds)
        if not outcome["error"]:
            self._read_policies()
        self._save(listing=Listing.DONE, **outcome)

    def _read_policies(self) -> None:
        """They are also set on the archive's own site. The right to read them is often missing, which is no failure."""
        fonds, archive = self._fonds, self._fonds.archive
        if fonds.has_policies and isinstance(archive, KeepsPolicies):
            with suppress(ConnectorError):
                known_policies.read(fonds, archive.policy_book(self._identity, (fonds.organisation.alias, fonds.alias)))

    def _read(self) -> bool:
        """Those that have never failed come first, so that no record can hold up the others."""
        in_order = _with_tasks(self._fonds).order_by(F("tried_at").asc(nulls_first=True), "pk")
        revisions = dict(in_order.values_list("package_id", "revision")[:_MOST_IN_A_TURN])
        if revisions and self._harvest.interruptions > 1:
            self._read_singly(revisions)
        elif revisions:
            self._read_some(revisions)
        return bool(revisions)

    def _read_singly(self, revisions: dict[str, str]) -> None:
        """The last turn never ended. If a record killed its worker, the next turn will take that one last."""
        deadline = time.monotonic() + TURN_SECONDS
        for package_id, revision in revisions.items():
            filing.note_attempts(self._fonds, [package_id])
            self._read_some({package_id: revision})
            if time.monotonic() >= deadline:
                break

    def _read_some(self, revisions: dict[str, str]) -> None:
        harvest, waiting = self._harvest, _with_tasks(self._fonds)
        readings = Lookup(self._fonds, self._identity).read(revisions, TURN_SECONDS)
        self._lease.check()
        mended = waiting.unreadable().among(copy.package_id for copy in readings.copies)
        filing.file_copies(self._fonds, readings.copies)
        if mended:  # The others may have failed for the same passing cause.
            listing.retry_some(self._fonds)
        missing = [package_id for package_id, error in readings.failures.items() if isinstance(error, NotFound)]
        removed, _ = waiting.filter(package_id__in=missing, task=Record.Task.CONFIRM_GONE).delete()
        if removed < len(missing) or any(error.code == SOMETHING_MISSING for error in readings.failures.values()):
            self._save(ids_listed_at=None)  # The next pass finds out whether the others have gone too.
        for package_id in waiting.among(readings.failures):
            failure = readings.failures[package_id].message.to_json()
            waiting.filter(package_id=package_id).update(task="", tried_at=timezone.now(), failure=failure)
        self._save(read=harvest.read + len(readings.copies), removed=harvest.removed + removed)
        if readings.outage:
            filing.note_attempts(self._fonds, [readings.stopped_at])
            raise readings.outage

    def _save(self, **changes: object) -> None:
        self._lease.save(self._harvest, **changes)

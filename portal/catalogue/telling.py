"""Tells an archive what was decided about single records. The portal has applied it already, whatever comes of this."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import DateTimeField, Exists, F, Q, Value
from django.db.models.functions import Greatest
from django.utils import timezone

from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import remote_telling
from portal.catalogue.models import Courier, Decision, Notice, ReaderGrant
from portal.connectors.errors import ConnectorError
from portal.connectors.identity import PORTAL_USER
from portal.connectors.rulings import KeepsRulings, Ruling, RulingBook, Verdict
from portal.core.jobs import TRANSFERS
from portal.core.leases import Lease, Pause, routine
from portal.packages.messages import Message

RETRY_SECONDS = 30
_BATCH = 500
_REMOTE_BATCH = 20
_TICK = timedelta(microseconds=1)


def readers_of(fonds: Fonds, package_ids: Collection[str]) -> dict[str, list[str]]:
    """By package, the names of the users who may see it now though it is restricted. `tell` of each change to it."""
    grants = ReaderGrant.objects.in_force().filter(fonds=fonds, package_id__in=package_ids)
    held = grants.exclude(pk__in=grants.without_role().values("pk")).values_list("package_id", "reader__username")
    readers: dict[str, list[str]] = {}
    for package_id, name in sorted(set(held)):
        readers.setdefault(package_id, []).append(name)
    return readers


def tell(fonds: Fonds, package_ids: Iterable[str]) -> None:
    """Call it in the transaction that changes their readers, which only the vault keeps. Workers do the rest."""
    if _book(fonds):
        tell_decisions(fonds, package_ids)


def tell_decisions(fonds: Fonds, package_ids: Iterable[str], *, after: datetime | None = None) -> None:
    """The same, in the transaction that closes or opens them, for any kind of archive."""
    ids, now = sorted(set(package_ids)), timezone.now()
    at = max(now, after + _TICK) if after else now
    with transaction.atomic():
        for start in range(0, len(ids), _BATCH):
            batch = ids[start : start + _BATCH]
            new = [Notice(fonds=fonds, package_id=package_id, at=now) for package_id in batch]
            Notice.objects.bulk_create(new, ignore_conflicts=True)
            # Later than the one before, whatever the clock says.
            later = Greatest(F("at") + _TICK, Value(at), output_field=DateTimeField())
            Notice.objects.filter(fonds=fonds, package_id__in=batch).update(
                at=later, state=Notice.State.WAITING, remark=None
            )
        if ids:
            _wake(fonds)


def tell_now(fonds: Fonds) -> None:
    """For a command, once its change is committed. What is left over is the workers'."""
    while deliver.take_turn(fonds.pk):
        pass
    deliver.schedule(fonds.pk)


def compare_soon(fonds: Fonds) -> None:
    """Either side may have been restored from a backup."""
    _wake(fonds, compares=True)


@routine(Courier, TRANSFERS)
def deliver(courier: Courier, lease: Lease) -> Pause:
    fonds = courier.fonds
    book = _book(fonds)
    waiting = Notice.objects.filter(fonds=fonds, state=Notice.State.WAITING)
    # Closings go first, and whatever has failed before goes last.
    in_order = waiting.alias(has_failed=Q(remark__isnull=False)).order_by(
        "has_failed", Exists(Decision.objects.on_outer().closed()).desc(), "at"
    )
    try:
        if book:
            _enter(fonds, book, list(in_order[:_BATCH]))
        else:
            remote_telling.pass_on(fonds, list(in_order[:_REMOTE_BATCH]), lease)
        if book and courier.compares and not waiting.exists():
            _compare(fonds, book)
            lease.save(courier, compares=False)
    except ConnectorError as error:
        lease.save(courier, error=error.message.to_json())
        return RETRY_SECONDS
    lease.save(courier, error=None)
    return 0 if waiting.exists() else None


def _book(fonds: Fonds) -> RulingBook | None:
    return fonds.archive.ruling_book() if isinstance(fonds.archive, KeepsRulings) else None


def _wake(fonds: Fonds, **changes: bool) -> None:
    Courier.objects.bulk_create([Courier(fonds=fonds)], ignore_conflicts=True)
    deliver.hasten(fonds.pk, **changes)
    deliver.schedule(fonds.pk)


def _enter(fonds: Fonds, book: RulingBook, notices: list[Notice]) -> None:
    if not notices:
        return
    rulings = _ours(fonds, {notice.package_id: notice.at for notice in notices})
    held = {ruling.package_id: ruling for ruling in book.enter(fonds.identity(PORTAL_USER), rulings)}
    with transaction.atomic():
        for notice, ours in zip(notices, rulings, strict=True):
            if (theirs := held.get(notice.package_id)) is None:
                notice.settle(Notice.State.UNTOLD, Message("The archive does not have this record in this fonds."))
            elif _is_held(ours, theirs):
                notice.settle(Notice.State.TOLD)
            else:
                _catch_up_with(fonds, theirs)


def _compare(fonds: Fonds, book: RulingBook) -> None:
    held = {ruling.package_id: ruling for ruling in book.rulings(fonds.identity(PORTAL_USER))}
    told = Notice.objects.filter(fonds=fonds, state=Notice.State.TOLD).values_list("package_id", flat=True)
    ids, now, lacking = sorted({*held, *told}), timezone.now(), []
    for start in range(0, len(ids), _BATCH):
        for ours in _ours(fonds, dict.fromkeys(ids[start : start + _BATCH], now)):
            if _is_held(ours, held.get(ours.package_id, Ruling(ours.package_id, now, Verdict.DESCRIBED))):
                continue
            if ours.package_id in held:
                _catch_up_with(fonds, held[ours.package_id])
            else:
                lacking.append(ours.package_id)
    tell(fonds, lacking)


def _ours(fonds: Fonds, times: dict[str, datetime]) -> list[Ruling]:
    """Read after those times were, so that whatever changes in between is sent again with a later one."""
    ids = list(times)
    decisions = Decision.objects.filter(fonds=fonds, package_id__in=ids).values_list("package_id", "verdict", "at")
    decided = {package_id: (Verdict(verdict), at) for package_id, verdict, at in decisions}
    readers = readers_of(fonds, ids)
    rulings = []
    for package_id, at in times.items():
        verdict, decided_at = decided.get(package_id, (Verdict.DESCRIBED, None))
        rulings.append(Ruling(package_id, at, verdict, tuple(readers.get(package_id, ())), decided_at))
    return rulings


def _is_held(ours: Ruling, theirs: Ruling) -> bool:
    is_recent = ours.decided_at is None or ours.decided_at <= theirs.verdict_at
    return is_recent and (ours.verdict, set(ours.readers)) == (theirs.verdict, set(theirs.readers))


@transaction.atomic
def _catch_up_with(fonds: Fonds, theirs: Ruling) -> None:
    """The vault holds something else. A later closing is taken over, and all else gives way to the portal."""
    fonds.raise_access_version()
    decision = Decision.objects.filter(fonds=fonds, package_id=theirs.package_id)
    ours = decision.first()
    is_news = ours is None or (not ours.is_closed and ours.at <= theirs.verdict_at)
    if theirs.verdict == Verdict.CLOSED and is_news:
        Decision.objects.decide(fonds, theirs.package_id, Verdict.CLOSED)
        record("record.closed", None, fonds=fonds.pk, package=theirs.package_id, learnt_from="vault")
    decision.exclude(verdict=theirs.verdict).filter(at__lte=theirs.verdict_at).update(at=theirs.verdict_at + _TICK)
    tell_decisions(fonds, [theirs.package_id], after=max([theirs.at, *decision.values_list("at", flat=True)]))

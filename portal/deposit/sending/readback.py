"""The portal's own copy. It goes only after a read-back made just before, and until then it can mend the archive's."""

from datetime import datetime, timedelta

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from portal.connectors.errors import NotFound, Refused
from portal.connectors.preservation import Keeper, keeper_of
from portal.connectors.preservation import State as Kept
from portal.deposit import assembly, storage
from portal.deposit.checking import duplicates, former
from portal.deposit.models import Deposit
from portal.deposit.problems import COPY_DAMAGED, Problem
from portal.deposit.sending.comparison import Comparison, compare
from portal.deposit.sending.turn import Pause, Turn
from portal.deposit.states import State
from portal.deposit.waking import wake
from portal.packages.checksums import digest
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import File, every_file

RECHECK_SECONDS = 24 * 3600

_DIFFERS = "read-back-differs"
_AWAITS_REPLICAS = "awaits-replicas"
_OWN_DAMAGE = Problem(COPY_DAMAGED, Message("The portal's copy of the files is damaged or missing. Tell an archivist."))


def verify(turn: Turn) -> Pause:
    """The first read-back starts the grace period, and a second one ends it."""
    deposit = turn.deposit
    if deposit.deleted_at and not deposit.purged_at:
        return _let_go(turn)
    if deposit.purged_at or (deposit.verified_at and deposit.verified_at > _grace_started()):
        return None
    keeper = keeper_of(deposit.fonds.archive)  # An archive that somebody else runs answers for its own copies.
    if deposit.verified_at and keeper and keeper.standing(turn.identity, deposit.package_id).state == Kept.EXPOSED:
        return _hold_on(turn, None)  # The next purge wakes it again.
    try:
        result = _compare_and_mend(turn, keeper)
    except (InputError, Refused):
        if damage := own_damage(turn):
            return _report(turn, damage)
        raise
    if result.difference:
        return _report(turn, own_damage(turn) or Problem(_DIFFERS, result.difference))
    if deposit.attempted and (double := former.arrival(deposit, assembly.build(deposit), turn.identity)):
        return _report(turn, double)
    if not deposit.verified_at:
        return _confirm(turn, result)
    # A download does not read the vault's own files about a package, and without them it cannot be opened.
    is_safe = keeper is None or keeper.mend(turn.identity, deposit.package_id).state == Kept.SAFE
    return _let_go(turn) if is_safe else _hold_on(turn, RECHECK_SECONDS)


def own_damage(turn: Turn) -> Problem | None:
    """Reads every byte of the portal's copy, so that nobody is promised one that is not there."""
    for file in turn.deposit.files.all():
        try:
            with file.open(turn.lease.check) as stream:
                is_sound = digest(stream, "sha256")["sha256"] == file.checksums["sha256"]
        except InputError:
            is_sound = False
        if not is_sound:
            return _OWN_DAMAGE
    return None


def purge() -> None:
    """Wake the deposits whose grace period is over."""
    due = kept().filter(verified_at__lte=_grace_started(), due_at=None)
    for pk in list(due.values_list("pk", flat=True)):
        wake(Deposit.objects.filter(pk=pk))


def kept() -> QuerySet[Deposit]:
    """The archived deposits whose files the portal still has."""
    return Deposit.objects.filter(state=State.ARCHIVED, purged_at=None)


def look_again(deposits: QuerySet[Deposit]) -> None:
    """Their last read-back no longer counts."""
    doubted = kept().filter(pk__in=list(deposits.values_list("pk", flat=True)))
    doubted.update(verified_at=None)
    wake(doubted)


def send_again(deposit: Deposit) -> None:
    """After the archive has lost it. It is sent as it was approved, and keeps its old id until it has a new one."""
    now, lost = timezone.now(), deposit.package_id
    fresh = {"version": F("version") + 1, "submitted_at": now, "updated_at": now, "failures": 0, "error": {}}
    try:
        with transaction.atomic():
            row = kept().filter(pk=deposit.pk, package_id=lost)
            if not row.update(state=State.QUEUED, uncertain=True, verified_at=None, **fresh):
                raise InputError("copy-gone", Message("The portal no longer has the files of this record."))
            deposit.tell(Message("The archive lost %(id)s, so it is sent again from the portal's copy.", id=lost))
            wake(Deposit.objects.filter(pk=deposit.pk))
    except IntegrityError as error:
        raise InputError(duplicates.TWIN_UNDER_WAY.code, duplicates.TWIN_UNDER_WAY.message) from error


def _grace_started() -> datetime:
    return timezone.now() - timedelta(days=settings.KEEP_ARCHIVED_FILES_DAYS)


def _compare_and_mend(turn: Turn, keeper: Keeper | None) -> Comparison:
    files = every_file(assembly.build(turn.deposit, turn.lease.check))
    result = compare(turn, files)
    return compare(turn, files) if result.difference and keeper and _mend(turn, keeper, files) else result


def _mend(turn: Turn, keeper: Keeper, files: list[File]) -> bool:
    """Whether a repair explains the difference. The archive's own copies are tried first."""
    deposit = turn.deposit
    try:
        standing = keeper.mend(turn.identity, deposit.package_id)
    except NotFound:
        return False
    wanted = set(standing.wanted)
    if spare := {sha256: file for file in files if (sha256 := file.checksums["sha256"]) in wanted}:
        standing = keeper.mend(turn.identity, deposit.package_id, list(spare.values()))
        if standing.was_mended:
            deposit.tell(Message("The archive's copy was damaged, and was mended from the portal's."))
    return standing.was_mended


@transaction.atomic
def _confirm(turn: Turn, result: Comparison) -> Pause:
    turn.save(verified_at=timezone.now(), error={}, failures=0)
    if result.is_extended:
        news = Message("The archive's copy was read back. It matches, but for timestamps added to its signatures.")
    else:
        news = Message("The archive's copy was read back, and its checksums match.")
    turn.deposit.tell(news)
    return None


@transaction.atomic
def _report(turn: Turn, difference: Problem) -> Pause:
    if turn.deposit.error.get("code") != difference.code:
        turn.save(error=difference.to_json(), untold_since=timezone.now())
        turn.deposit.tell(difference.message, code=difference.code)
    turn.save(verified_at=None, failures=0)
    return RECHECK_SECONDS


@transaction.atomic
def _hold_on(turn: Turn, pause: Pause) -> Pause:
    turn.save(error={}, failures=0)
    if not turn.deposit.events.filter(code=_AWAITS_REPLICAS).exists():
        message = Message("The portal keeps its own copy until every copy in the archive is complete.")
        turn.deposit.tell(message, code=_AWAITS_REPLICAS)
    return pause


@transaction.atomic
def _let_go(turn: Turn) -> Pause:
    """Names and checksums stay, for the receipt."""
    deposit = turn.deposit
    turn.save(purged_at=timezone.now(), error={}, failures=0)
    storage.delete_on_commit(piece for pieces in deposit.files.values_list("pieces", flat=True) for piece in pieces)
    deposit.files.update(pieces=[])
    deposit.tell(Message("The portal removed its own copy of the files."))
    return None

"""The portal's own copy. It goes only after a read-back made just before, and until then it can mend the archive's."""

import tempfile
import zipfile
from datetime import datetime, timedelta
from typing import Any

from django.conf import settings
from django.db import IntegrityError, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from portal.connectors.errors import NotFound, Refused, Unavailable
from portal.connectors.preservation import Keeper, keeper_of
from portal.connectors.preservation import State as Kept
from portal.deposit import assembly, storage
from portal.deposit.checking import duplicates
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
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


def verify(turn: Turn) -> Pause:
    """The first read-back starts the grace period, and a second one ends it."""
    deposit = turn.deposit
    if deposit.deleted_at and not deposit.purged_at:
        return _let_go(turn)
    if deposit.purged_at or (deposit.verified_at and deposit.verified_at > _grace_started()):
        return None
    keeper = keeper_of(deposit.fonds.archive)
    if deposit.verified_at and _standing(turn, keeper) == Kept.EXPOSED:
        return _hold_on(turn, None)  # The next purge wakes it again.
    files = every_file(assembly.build(deposit, turn.lease.check))
    difference = _compare(turn, files)
    if difference and keeper and _mend(turn, keeper, files):
        difference = _compare(turn, files)
    if difference:
        return _report(turn, difference)
    if not deposit.verified_at:
        return _confirm(turn)
    return _let_go(turn) if _standing(turn, keeper) == Kept.SAFE else _hold_on(turn, RECHECK_SECONDS)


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
    """After the archive has lost it. It is sent as it was approved, and gets a new id."""
    now, lost = timezone.now(), deposit.package_id
    forgotten: dict[str, Any] = dict.fromkeys(("archived_at", "verified_at", "lost_at"))
    forgotten |= {"package_id": "", "object_ids": {}}
    fresh = {"version": F("version") + 1, "submitted_at": now, "updated_at": now, "failures": 0, "error": {}}
    try:
        with transaction.atomic():
            row = kept().filter(pk=deposit.pk, package_id=lost)
            if not row.update(state=State.QUEUED, uncertain=True, **forgotten, **fresh):
                raise InputError("copy-gone", Message("The portal no longer has the files of this record."))
            deposit.tell(Message("The archive lost %(id)s, so it is sent again from the portal's copy.", id=lost))
            wake(Deposit.objects.filter(pk=deposit.pk))
    except IntegrityError as error:
        raise InputError(duplicates.TWIN_UNDER_WAY.code, duplicates.TWIN_UNDER_WAY.message) from error


def _grace_started() -> datetime:
    return timezone.now() - timedelta(days=settings.KEEP_ARCHIVED_FILES_DAYS)


def _standing(turn: Turn, keeper: Keeper | None) -> Kept:
    """An archive that somebody else runs answers for its own copies."""
    return keeper.standing(turn.identity, turn.deposit.package_id).state if keeper else Kept.SAFE


def _compare(turn: Turn, files: list[File]) -> Message | None:
    try:
        held = _read_back(turn)
    except Refused as error:
        if not (isinstance(error, NotFound) or error.code == "damaged"):
            raise
        return Message("The archive's copy is damaged or missing. The portal keeps its own: tell an archivist.")
    for file in files:
        if file.checksums["sha256"] not in held:
            return Message(
                "The archive's copy of “%(name)s” differs from the one that was sent. "
                "The portal keeps its own: tell an archivist.",
                name=file.path,
            )
    return None


def _read_back(turn: Turn) -> set[str]:
    """The SHA-256 of every entry. One download serves any number of files, whatever the archive calls them."""
    deposit = turn.deposit
    with tempfile.TemporaryFile(prefix="tramesa-") as scratch:
        with deposit.fonds.archive.open_zip(turn.identity, deposit.package_id) as download:
            scratch.writelines(download.chunks)
        held = set()
        try:
            with zipfile.ZipFile(scratch) as container:
                for entry in container.infolist():
                    with container.open(entry) as stream:
                        held.add(digest(stream, "sha256")["sha256"])
        except zipfile.BadZipFile as error:
            message = Message("The archive's copy could not be read back.")
            raise Unavailable("read-back-unreadable", message, str(error)) from error
        return held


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
def _confirm(turn: Turn) -> Pause:
    turn.save(verified_at=timezone.now(), error={}, failures=0)
    turn.deposit.tell(Message("The archive's copy was read back, and its checksums match."))
    return None


@transaction.atomic
def _report(turn: Turn, difference: Message) -> Pause:
    if turn.deposit.error.get("code") != _DIFFERS:
        turn.save(error=Problem(_DIFFERS, difference).to_json(), untold_since=timezone.now())
        turn.deposit.tell(difference, code=_DIFFERS)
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

"""Sending, polling, and finding out what became of an attempt whose answer never came."""

from dataclasses import asdict
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from portal.audit.log import record
from portal.catalogue.filing import file_deposit
from portal.connectors.archive import Capability
from portal.connectors.errors import Duplicate, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import MB, Ingest, IngestState
from portal.deposit import assembly, workflow
from portal.deposit.checking import duplicates
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.deposit.sending import readback
from portal.deposit.sending.turn import Pause, Turn
from portal.deposit.states import State
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import Package
from portal.reference import arks

READ_BACK_AFTER_SECONDS = 60
# How long an attempt may still be running unseen. It is short where the archive would itself refuse a second copy.
SETTLE_SECONDS = 15
SETTLE_SECONDS_UNGUARDED = 600
_SLOWEST_INGEST = 2 * MB  # Bytes a second.
_BRISK_POLLS = 4
_LONGEST_POLL_SECONDS = 120


def send(turn: Turn) -> Pause:
    deposit = turn.deposit
    identity = deposit.identity
    if not identity:
        access = workflow.sender(deposit)
        if access is None:
            workflow.stop(deposit)
            return None
        identity = asdict(access.deposit_identity)
    if deposit.package_id and (damage := readback.own_damage(turn)):
        return turn.refuse(damage)
    try:
        package = assembly.build(deposit, turn.lease.check)
    except InputError as error:
        return turn.refuse(Problem.of(error))
    if assembly.fingerprint(deposit, package) != deposit.fingerprint:
        message = Message("The fonds' template changed after this deposit was checked. Look it over and send it again.")
        return turn.refuse(Problem("changed-after-approval", message))
    if deposit.uncertain:
        turn.save(identity=identity)
        if (found := _look(turn, package)).own:
            return _adopt(turn, found.own)
        if found.other:
            return turn.refuse(_taken(turn, found.other))

    turn.save(state=State.SENDING, identity=identity, ticket="")
    try:
        ingest = deposit.fonds.archive.send(turn.identity, package, assembly.send_options(deposit))
    except Unavailable as error:
        return turn.retry(Problem.of(error), state=State.QUEUED, identity=identity if deposit.uncertain else {})
    except OutcomeUnknown as error:
        return _doubt(turn, Problem.of(error))
    except (Refused, InputError) as error:
        return _refused(turn, error)
    with transaction.atomic():
        turn.move(State.PROCESSING, Message("Sent to the archive."), ticket=ingest.ticket)
        record("deposit.sent", deposit.reviewer or deposit.owner, fonds=deposit.fonds_id, deposit=deposit.pk)
        if ingest.state == IngestState.ARCHIVED:
            return _archived(turn, ingest, package)
    return deposit.fonds.connection.poll_seconds


def interrupted(turn: Turn) -> Pause:
    """The intent to send is recorded and its result is not, so the last worker never finished."""
    return _doubt(turn, Problem("interrupted", Message("Sending was interrupted.")))


def poll(turn: Turn) -> Pause:
    deposit = turn.deposit
    try:
        ingest = deposit.fonds.archive.ingest_status(turn.identity, deposit.ticket)
    except OutcomeUnknown as error:
        return _doubt(turn, Problem.of(error))
    except Duplicate as error:
        return _refused(turn, error)
    except Refused as error:
        # It may be the question that was refused, as with an expired certificate. Then so is this one, and we wait.
        if own := _look(turn, assembly.build(deposit)).own:
            return _adopt(turn, own)
        return _refused(turn, error)
    if ingest.state == IngestState.ARCHIVED:
        return _archived(turn, ingest, _as_sent(deposit))
    turn.save(looks=deposit.looks + 1, failures=0, error={})
    backed_off = 0 if deposit.looks < _BRISK_POLLS else 0.05 * 1.4 ** min(deposit.looks - _BRISK_POLLS, 30)
    return max(deposit.fonds.connection.poll_seconds, min(backed_off, _LONGEST_POLL_SECONDS))


def recover(turn: Turn) -> Pause:
    deposit = turn.deposit
    found = _look(turn, assembly.build(deposit))
    if found.own:
        return _adopt(turn, found.own)
    if found.other:
        return turn.refuse(_taken(turn, found.other))
    if sum(_look_pause(deposit, look) for look in range(deposit.looks)) < _settle_seconds(deposit):
        pause = _look_pause(deposit, deposit.looks)
        turn.save(looks=deposit.looks + 1, failures=0, error={})
        return pause
    if deposit.called_duplicate:
        return turn.refuse(duplicates.already_archived())
    turn.move(State.QUEUED, Message("The archive does not have it, so it will be sent again."))
    return 0


def _look(turn: Turn, package: Package) -> duplicates.Found:
    return duplicates.look(turn.deposit, package, turn.identity, may_be_own=True)


def _look_pause(deposit: Deposit, look: int) -> int:
    return max(deposit.fonds.connection.poll_seconds, min(2 ** min(look, 10), _LONGEST_POLL_SECONDS))


def _settle_seconds(deposit: Deposit) -> float:
    guarded = not deposit.called_duplicate and Capability.DUPLICATE_RULE in deposit.fonds.archive.capabilities
    return (SETTLE_SECONDS if guarded else SETTLE_SECONDS_UNGUARDED) + deposit.size / _SLOWEST_INGEST


def _doubt(turn: Turn, cause: Problem, *, called_duplicate: bool = False) -> Pause:
    message = Message("%(cause)s The portal looks in the archive before it sends anything again.", cause=cause.message)
    news = Problem(cause.code, message, detail=cause.detail)
    turn.move(State.RECOVERING, news, uncertain=True, ticket="", called_duplicate=called_duplicate)
    return 0


def _refused(turn: Turn, error: Refused | InputError) -> Pause:
    if isinstance(error, Duplicate) and turn.deposit.uncertain:
        # The package in the way may be our own earlier attempt, which searches do not show yet.
        return _doubt(turn, Problem.of(error), called_duplicate=True)
    if isinstance(error, Duplicate):
        # Or an attempt that the portal forgot when it was restored from a backup.
        deposit = turn.deposit
        if own := duplicates.look(deposit, assembly.build(deposit), turn.identity, may_be_own=False).own:
            return _adopt(turn, own)
    return turn.refuse(Problem.of(error))


def _taken(turn: Turn, package_id: str) -> Problem:
    if Capability.DUPLICATE_RULE in turn.deposit.fonds.archive.capabilities:
        return duplicates.already_archived(package_id)
    message = Message(
        "The archive holds an earlier attempt whose files differ from these. Ask an archivist to look at it."
    )
    return Problem("attempt-differs", message, package=package_id)


def _adopt(turn: Turn, package: Package) -> Pause:
    parts = {node.id: node.label for node in package.root.walk() if node.id}
    news = Message("It was found in the archive, with the same checksums, as %(id)s.", id=package.id)
    return _archived(turn, Ingest(IngestState.ARCHIVED, package_id=package.id, object_ids=parts), package, news)


def _as_sent(deposit: Deposit) -> Package | None:
    """None if its template has changed since."""
    try:
        package = assembly.build(deposit)
    except InputError:
        return None
    return package if assembly.fingerprint(deposit, package) == deposit.fingerprint else None


def _archived(turn: Turn, ingest: Ingest, held: Package | None, news: Message | None = None) -> Pause:
    deposit, now = turn.deposit, timezone.now()
    try:
        with transaction.atomic():
            turn.move(
                State.ARCHIVED,
                news or Message("Archived as %(id)s.", id=ingest.package_id),
                package_id=ingest.package_id,
                object_ids=ingest.object_ids,
                signatures=assembly.signature_results(deposit, ingest),
                uncertain=False,
                ticket="",
                archived_at=deposit.archived_at if ingest.package_id == deposit.package_id else now,
                lost_at=None,
                untold_since=now,
            )
            file_deposit(deposit.fonds, ingest.package_id, held)
            if deposit.ark:
                arks.point(str(deposit.reference), ingest.package_id)
            details: dict[str, Any] = {"deposit": deposit.pk, "title": deposit.title}
            record("deposit.archived", deposit.owner, fonds=deposit.fonds_id, package=ingest.package_id, **details)
    except IntegrityError:
        return turn.refuse(duplicates.already_archived(ingest.package_id))
    return READ_BACK_AFTER_SECONDS

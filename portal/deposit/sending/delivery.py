"""Sending, polling, and finding out what became of an attempt whose answer never came."""

from dataclasses import asdict
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from portal.audit.log import record
from portal.catalogue.changes import archived_again
from portal.catalogue.filing import file_deposit
from portal.connectors.archive import Capability
from portal.connectors.errors import UNEXPLAINED, Duplicate, NotTaken, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import MB, Ingest, IngestState
from portal.deposit import assembly, workflow
from portal.deposit.checking import duplicates, former
from portal.deposit.models import Deposit
from portal.deposit.models.deposits import NO_ATTEMPTS
from portal.deposit.problems import Problem
from portal.deposit.sending import attempts, readback
from portal.deposit.sending.turn import Pause, Turn
from portal.deposit.states import State
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.serialisation import template_to_json
from portal.packages.tree import Package
from portal.reference import arks

READ_BACK_AFTER_SECONDS = 60
# How long an attempt may still be running unseen. It is short where the archive would itself refuse a second copy.
SETTLE_SECONDS = 15
SETTLE_SECONDS_UNGUARDED = 600
_SLOWEST_INGEST = 2 * MB  # Bytes a second.
_BRISK_POLLS = 4
_MOST_FAILED_POLLS = 5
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
            return _adopt(turn, found)
        if found.other:
            return turn.refuse(_taken(turn, found))
        if arrived := former.arrival(deposit, package, turn.identity):
            return turn.refuse(arrived)

    template = {} if deposit.ready else template_to_json(deposit.template)
    turn.save(state=State.SENDING, identity=identity, ticket="", template_as_sent=template)
    try:
        ingest = deposit.fonds.archive.send(turn.identity, package, assembly.send_options(deposit))
    except NotTaken as error:
        return _not_taken(turn, Problem.of(error))
    except Unavailable as error:
        return turn.retry(Problem.of(error), state=State.QUEUED, identity=identity if deposit.uncertain else {})
    except OutcomeUnknown as error:
        return _doubt(turn, Problem.of(error), answered=not error.is_outage)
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
        return _doubt(turn, Problem.of(error), answered=not error.is_outage)
    except Unavailable as error:
        if _gives_up_asking(deposit, error):
            return _doubt(turn, Problem.of(error), answered=True)
        raise
    except Duplicate as error:
        return _refused(turn, error)
    except Refused as error:
        # It may be the question that was refused, as with an expired certificate. Then so is this one, and we wait.
        if (found := _look(turn, assembly.build(deposit))).own:
            return _adopt(turn, found)
        return _refused(turn, error)
    if ingest.state == IngestState.ARCHIVED:
        return _archived(turn, ingest, _as_sent(deposit))
    turn.save(looks=deposit.looks + 1, failures=0, error={})
    backed_off = 0 if deposit.looks < _BRISK_POLLS else 0.05 * 1.4 ** min(deposit.looks - _BRISK_POLLS, 30)
    return max(deposit.fonds.connection.poll_seconds, min(backed_off, _LONGEST_POLL_SECONDS))


def recover(turn: Turn) -> Pause:
    deposit = turn.deposit
    package = assembly.build(deposit)
    turn.save(attempted=former.remembering(deposit, package))
    found = _look(turn, package)
    if found.own:
        return _adopt(turn, found)
    if found.other:
        return turn.refuse(_taken(turn, found))
    if _waited_seconds(deposit) < _settle_seconds(deposit):
        pause = _look_pause(deposit, deposit.looks)
        turn.save(looks=deposit.looks + 1, failures=0, error={})
        return pause
    if deposit.called_duplicate:
        return turn.refuse(duplicates.already_archived())
    if deposit.withdrawn_to:
        return attempts.give_back(turn)
    return attempts.again_or_halt(turn, Message("The archive does not have it, so it will be sent again."))


def _gives_up_asking(deposit: Deposit, error: Unavailable) -> bool:
    """An archive that keeps failing on a ticket may still answer a search. Its ingest may be running all the same."""
    is_fault = error.code in UNEXPLAINED and not error.is_outage
    guarded = Capability.DUPLICATE_RULE in deposit.fonds.archive.capabilities
    return is_fault and guarded and deposit.failures + 1 >= _MOST_FAILED_POLLS


def _look(turn: Turn, package: Package) -> duplicates.Found:
    return duplicates.look(turn.deposit, package, turn.identity, may_be_own=True)


def _look_pause(deposit: Deposit, look: int) -> int:
    return max(deposit.fonds.connection.poll_seconds, min(2 ** min(look, 10), _LONGEST_POLL_SECONDS))


def _waited_seconds(deposit: Deposit) -> float:
    looking = sum(_look_pause(deposit, look) for look in range(deposit.looks))
    if deposit.withdrawn_to and deposit.setback_at:
        return max(looking, (timezone.now() - deposit.setback_at).total_seconds())
    return looking


def _settle_seconds(deposit: Deposit) -> float:
    """The duplicate rule does not guard one that is taken back, as its description may then change."""
    guarded = (
        not (deposit.called_duplicate or deposit.withdrawn_to)
        and Capability.DUPLICATE_RULE in deposit.fonds.archive.capabilities
    )
    return (SETTLE_SECONDS if guarded else SETTLE_SECONDS_UNGUARDED) + deposit.size / _SLOWEST_INGEST


@transaction.atomic
def _not_taken(turn: Turn, cause: Problem) -> Pause:
    attempts.count(turn, cause, answered=True)
    if not turn.deposit.uncertain:
        turn.save(identity={})
    news = Message("Waiting: %(cause)s", cause=cause.message)
    return attempts.again_or_halt(turn, Problem(cause.code, news, detail=cause.detail))


@transaction.atomic
def _doubt(turn: Turn, cause: Problem, *, answered: bool = False, called_duplicate: bool = False) -> Pause:
    attempts.count(turn, cause, answered=answered)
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
        if (found := duplicates.look(deposit, assembly.build(deposit), turn.identity, may_be_own=False)).own:
            return _adopt(turn, found)
    return turn.refuse(Problem.of(error))


def _taken(turn: Turn, found: duplicates.Found) -> Problem:
    if Capability.DUPLICATE_RULE in turn.deposit.fonds.archive.capabilities:
        return found.duplicate
    message = Message(
        "The archive holds an earlier attempt whose files differ from these. Ask an archivist to look at it."
    )
    return Problem("attempt-differs", message, package=found.other)


def _adopt(turn: Turn, found: duplicates.Found) -> Pause:
    package = found.own
    assert package
    parts = {node.id: node.label for node in package.root.walk() if node.id}
    if turn.deposit.withdrawn_to:
        news = Message("It cannot be taken back: an attempt did arrive, and is archived as %(id)s.", id=package.id)
    elif found.is_extended:
        news = Message("It was found in the archive as %(id)s, with timestamps added to its signatures.", id=package.id)
    else:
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
    deposit, now, lost_id = turn.deposit, timezone.now(), turn.deposit.package_id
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
                template_as_sent={},
                untold_since=now,
                **NO_ATTEMPTS,
            )
            file_deposit(deposit.fonds, ingest.package_id, held)
            if lost_id:
                archived_again.send(Deposit, fonds=deposit.fonds, lost_id=lost_id, package_id=ingest.package_id)
            if deposit.ark:
                arks.point(str(deposit.reference), ingest.package_id)
            details: dict[str, Any] = {"deposit": deposit.pk, "title": deposit.title}
            record("deposit.archived", deposit.owner, fonds=deposit.fonds_id, package=ingest.package_id, **details)
    except IntegrityError:
        return turn.refuse(duplicates.already_archived(ingest.package_id))
    return READ_BACK_AFTER_SECONDS

"""What people do with a deposit once it is drafted. Each is one conditional update, so a second click does nothing."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.audit.log import record
from portal.deposit.drafting import drafts, removal
from portal.deposit.models import Batch, Deposit, DepositQuerySet, Upload
from portal.deposit.models.deposits import NO_ATTEMPTS
from portal.deposit.problems import Problem
from portal.deposit.states import OPEN, UNSENT, State
from portal.deposit.waking import wake
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean


class Changed(InputError):
    def __init__(self) -> None:
        message = Message("This deposit has changed since you opened it. Look at it again first.")
        super().__init__("deposit-changed", message)


class Incomplete(InputError):
    def __init__(self) -> None:
        message = Message("Some files are still being added, or are missing. Add them, or leave them out.")
        super().__init__("upload-unfinished", message)


def _move(deposit: Deposit, allowed: QuerySet[Deposit], state: State, **changes: Any) -> bool:
    now = timezone.now()
    fresh = {"version": F("version") + 1, "updated_at": now, "looks": 0, "failures": 0, "error": {}, **NO_ATTEMPTS}
    moved = allowed.filter(pk=deposit.pk).update(**{**fresh, "state": state, **changes})
    if moved:
        wake(Deposit.objects.filter(pk=deposit.pk))
        deposit.refresh_from_db(fields=[*fresh, "state", *changes])
    return bool(moved)


def _audit(action: str, access: Access, deposit: Deposit, **details: Any) -> None:
    record(action, access.user, fonds=deposit.fonds_id, deposit=deposit.pk, title=deposit.title, **details)


@transaction.atomic
def submit(access: Access, deposit: Deposit, version: int | None = None) -> bool:
    """Freeze it and start its checks. False if it is no longer the user's to submit.

    `version` is the one whose summary they saw, if they saw one.
    """
    if deposit.is_open:
        _require_whole(deposit)
    mine = Deposit.objects.filter(pk=deposit.pk, fonds=access.fonds, owner=access.user, state__in=OPEN)
    seen = mine if version is None else mine.filter(version=version)
    fresh: dict[str, Any] = {"submitted_at": timezone.now(), "reviewer": None, "identity": {}, "unanswered": False}
    if not _move(deposit, seen, State.CHECKING, **fresh):
        if mine.exists():
            raise Changed
        return False
    removal.make_final(deposit)
    deposit.tell(Message("Submitted by %(name)s.", name=access.user))
    _audit("deposit.submitted", access, deposit)
    return True


def submit_batch(access: Access, batch: Batch, versions: Mapping[int, int] | None = None) -> list[Deposit]:
    """Those that have passed their checks go on, and the others wait.

    With `versions`, by id, only what a summary showed goes. Returns those that have changed since.
    """
    _require_whole(batch)
    fit = {deposit.pk: deposit for deposit in batch.deposits.fit_to_submit().order_by("pk")}
    seen = {pk: deposit.version for pk, deposit in fit.items()} if versions is None else versions
    for pk in (pk for pk in fit if pk in seen):
        with suppress(Changed, Incomplete):
            submit(access, fit[pk], seen[pk])
    return [deposit for deposit in batch.deposits.open().order_by("pk") if deposit.pk in seen]


def _require_whole(target: Deposit | Batch) -> None:
    if Upload.objects.awaited_by(target).exists():
        raise Incomplete
    if isinstance(target, Deposit) and Upload.objects.holding_up(target):
        raise Incomplete


def _under_review(access: Access) -> QuerySet[Deposit]:
    return Deposit.objects.editable_by(access).filter(state=State.REVIEW)


@transaction.atomic
def approve(access: Access, deposit: Deposit, version: int) -> None:
    """`version` is the one that the archivist saw."""
    if deposit.state == State.REVIEW:
        _require_whole(deposit)
    seen = _under_review(access).filter(version=version)
    if not _move(deposit, seen, State.CHECKING, submitted_at=timezone.now(), reviewer=access.user):
        raise Changed
    removal.make_final(deposit)
    deposit.tell(Message("Approved by %(name)s.", name=access.user))
    _audit("deposit.approved", access, deposit, version=version)


@transaction.atomic
def send_back(access: Access, deposit: Deposit, reason: str) -> None:
    reason = clean(reason).strip()
    if not reason:
        raise InputError("reason-missing", Message("Say why you are returning it, so that the clerk can correct it."))
    message = Message("Returned by %(name)s: %(reason)s", name=access.user, reason=reason)
    why = Problem("returned", message).to_json()
    asked = {"returned": message.to_json(), "reply": "", "unanswered": True}
    if not _move(deposit, _under_review(access), State.RETURNED, error=why, untold_since=timezone.now(), **asked):
        raise Changed
    deposit.tell(message)
    _audit("deposit.returned", access, deposit, reason=reason)


def unsent() -> DepositQuerySet:
    """The identity is recorded with the intent to send, and is kept for as long as that attempt may have arrived."""
    return Deposit.objects.filter(state__in=UNSENT, identity={})


@transaction.atomic
def withdraw(access: Access, deposit: Deposit) -> None:
    """Where an attempt may have arrived, a worker first makes sure that none has."""
    halted = _halted(access)
    # An archivist could not see a colleague's draft, and so could not pass it on or discard it.
    state = State.DRAFT if deposit.owner_id == access.user.pk else State.STOPPED
    own = unsent().filter(fonds=access.fonds, owner=access.user)
    if _move(deposit, own | halted.filter(identity={}), state):
        deposit.tell(Message("Taken back by %(name)s.", name=access.user))
    elif _move(deposit, halted, State.RECOVERING, withdrawn_to=state):
        deposit.tell(Message("%(name)s asked to take it back.", name=access.user))
    else:
        raise InputError("already-sent", _why_not_withdrawn(Deposit.objects.get(pk=deposit.pk)))
    _audit("deposit.withdrawn", access, deposit)


def _why_not_withdrawn(deposit: Deposit) -> Message:
    if deposit.package_id:
        return Message("It is too late to take this deposit back.")
    if deposit.withdrawn_to:
        return Message("It is being taken back already.")
    if deposit.is_open:
        return Message("It is not on its way, so there is nothing to take back.")
    if deposit.is_unsent or deposit.is_halted:
        return Message("Only the person who submitted it can take it back now.")
    return Message(
        "It cannot be taken back now, as an attempt may have reached the archive. "
        "If sending fails, you can take it back then."
    )


@transaction.atomic
def retry(access: Access, deposit: Deposit) -> None:
    """Rights and access may have changed while it waited, so it is checked again. Its approval stands."""
    if not _move(deposit, _halted(access), State.CHECKING, submitted_at=timezone.now(), identity={}):
        raise InputError("not-halted", Message("Only a deposit whose sending has failed can be tried again."))
    deposit.tell(Message("%(name)s asked to try again.", name=access.user))
    _audit("deposit.retried", access, deposit)


def _halted(access: Access) -> DepositQuerySet:
    return Deposit.objects.visible_to(access).filter(state=State.HALTED)


@transaction.atomic
def discard(access: Access, deposit: Deposit) -> None:
    if deposit.owner_id != access.user.pk and not (access.may_review and deposit.state == State.STOPPED):
        raise PermissionDenied
    drafts.discard(deposit)
    _audit("deposit.discarded", access, deposit)


def hasten(deposit: Deposit) -> None:
    """Cut short a back-off, or check a draft again. The wait for an attempt that may be running is never cut."""
    rows = Deposit.objects.filter(pk=deposit.pk)
    wake(rows.exclude(state=State.RECOVERING, failures=0))


def sender(deposit: Deposit) -> Access | None:
    """Who sends it, while both its owner and whoever approved it still have the right."""
    owner = access_to(deposit.owner, deposit.fonds_id)
    if not owner or not owner.may_deposit:
        return None
    if not deposit.reviewer:
        return owner
    reviewer = access_to(deposit.reviewer, deposit.fonds_id)
    return reviewer if reviewer and reviewer.may_review else None


@transaction.atomic
def stop(deposit: Deposit) -> None:
    message = Message("It was not sent, because the person who submitted or approved it no longer has access.")
    why = Problem("access-removed", message).to_json()
    if _move(deposit, unsent().filter(version=deposit.version), State.STOPPED, error=why, untold_since=timezone.now()):
        deposit.tell(message)
        record("deposit.stopped", None, fonds=deposit.fonds_id, deposit=deposit.pk, title=deposit.title)

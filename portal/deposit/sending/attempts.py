"""What follows an attempt that came to nothing: a longer wait each time, and in the end a person's decision."""

from django.db import transaction
from django.utils import timezone

from portal.audit.log import record
from portal.deposit.models.deposits import NO_ATTEMPTS
from portal.deposit.problems import Problem
from portal.deposit.sending.turn import Pause, Turn
from portal.deposit.states import State
from portal.packages.messages import Message

MOST_ANSWERED = 3
FIRST_WAIT_SECONDS = 10
LONGEST_WAIT_SECONDS = 900


def count(turn: Turn, cause: Problem, *, answered: bool) -> None:
    """One that was lost in an outage lengthens the wait, and brings the end no nearer."""
    deposit = turn.deposit
    turn.save(
        attempts=deposit.attempts + 1,
        answered_attempts=deposit.answered_attempts + answered,
        setback=cause.to_json(),
        setback_at=timezone.now(),
    )


def again_or_halt(turn: Turn, news: Message | Problem) -> Pause:
    """Once the archive is known not to have it."""
    deposit = turn.deposit
    if deposit.answered_attempts >= MOST_ANSWERED:
        return _halt(turn)
    turn.move(State.QUEUED, news)
    return min(FIRST_WAIT_SECONDS * 4 ** min(max(deposit.attempts - 1, 0), 10), LONGEST_WAIT_SECONDS)


@transaction.atomic
def _halt(turn: Turn) -> Pause:
    deposit = turn.deposit
    last = Problem.from_json(deposit.setback)
    message = Message(
        "The portal has stopped after %(count)s attempts. %(cause)s", count=deposit.attempts, cause=last.message
    )
    cause = Problem(last.code, message, detail=last.detail)
    if deposit.package_id:  # A lost record stays lost, until an administrator asks again.
        return turn.refuse(cause)
    turn.move(State.HALTED, cause, error=cause.to_json(), untold_since=timezone.now())
    record("deposit.stopped", None, fonds=deposit.fonds_id, deposit=deposit.pk, title=deposit.title, code=cause.code)
    return None


def give_back(turn: Turn) -> Pause:
    """It stays `uncertain`, so sending it again still begins with a look for the earlier attempts."""
    news = Message("The archive does not have it, so it was taken back.")
    turn.move(State(turn.deposit.withdrawn_to), news, identity={}, **NO_ATTEMPTS)
    return 0

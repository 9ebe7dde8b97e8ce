"""Claims a deposit, runs the step for its state, and says when the next one is due."""

import logging
import time
from collections.abc import Callable

from django.db import transaction
from django.db.models import QuerySet

from portal.core.errors import explained
from portal.core.jobs import enqueue
from portal.core.leases import Lease, Overtaken
from portal.deposit import notices
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.deposit.sending import admission, delivery, readback
from portal.deposit.sending.turn import Pause, Turn
from portal.deposit.states import OPEN, State
from portal.deposit.waking import due, schedule
from portal.packages.messages import Message

logger = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_STEPS: dict[str, Callable[[Turn], Pause]] = {
    **dict.fromkeys((*OPEN, State.REVIEW), admission.look_over),
    State.CHECKING: admission.admit,
    State.QUEUED: delivery.send,
    State.SENDING: delivery.interrupted,
    State.PROCESSING: delivery.poll,
    State.RECOVERING: delivery.recover,
    State.HALTED: lambda turn: None,
    State.ARCHIVED: readback.verify,
}


def take_turn(deposit_id: int, turn_number: int) -> None:
    lease = Lease.claim(Deposit, deposit_id, turn_number)
    if lease is None:
        return
    with lease:
        deposits = Deposit.objects.select_related("fonds__organisation__connection", "owner", "reviewer")
        if deposit := deposits.filter(pk=deposit_id).first():
            turn = Turn(deposit, lease)
            try:
                pause = _step(turn)
            except Overtaken:
                pause = 0
            _release(turn, pause)


def take_due_turns(deposits: QuerySet[Deposit]) -> None:
    """For a command that does the work itself. With nothing due, it waits a moment."""
    turns = list(due(deposits).order_by("pk").values_list("pk", "turn")[:10])
    for pk, turn in turns:
        take_turn(pk, turn)
    if not turns:
        time.sleep(_TICK_SECONDS)


def _step(turn: Turn) -> Pause:
    deposit = turn.deposit
    logger.info("Deposit %s is %s", deposit.pk, deposit.state, extra={"deposit": deposit.pk})
    try:
        return _STEPS[deposit.state](turn)
    except Overtaken:
        raise
    except Exception as error:
        # Each step settles the errors that end a deposit. Any other leaves it where it is, to be tried again.
        if known := explained(error):
            cause = Problem.of(known)
        else:
            logger.exception("Deposit %s met an unexpected error", deposit.pk)
            message = Message("The portal met an unexpected error. If it lasts, tell an administrator.")
            cause = Problem("unexpected", message, detail=type(error).__name__)
        return turn.retry(cause)


@transaction.atomic
def _release(turn: Turn, pause: Pause) -> None:
    deposit, lease = turn.deposit, turn.lease
    if not lease.release(pause, version=deposit.version):
        # Somebody acted on it meanwhile, and their wake-up found it taken.
        pause = 0
        if not lease.release(pause):
            return
        deposit.refresh_from_db()
    if pause is not None:
        schedule(deposit, lease.turn + 1, pause)
    if deposit.untold_since:
        enqueue(notices.send_news, deposit.pk)

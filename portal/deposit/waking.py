"""Tells workers that a deposit has something to be done. The row says what."""

from django.db.models import QuerySet
from django.utils import timezone

from portal.connectors.exchange import MB
from portal.core.jobs import DEFAULT, TRANSFERS, enqueue
from portal.core.leases import unattended
from portal.deposit.models import Deposit
from portal.deposit.states import State

QUICK_BYTES = 20 * MB
_QUICK_FILES = 50


def wake(deposits: QuerySet[Deposit], *, heavy: bool = False) -> None:
    """Make them due now. A worker that holds one sees the change when it lets go."""
    deposits.update(due_at=timezone.now())
    for deposit in deposits.only("turn", "state", "size", "file_count", "batch_id"):
        schedule(deposit, deposit.turn, heavy=heavy)


def due(deposits: QuerySet[Deposit]) -> QuerySet[Deposit]:
    return deposits.filter(unattended(), due_at__lte=timezone.now())


def schedule(deposit: Deposit, turn: int, delay: float = 0, *, heavy: bool = False) -> None:
    enqueue(advance, deposit.pk, turn, delay=delay, queue=TRANSFERS if heavy or not _is_quick(deposit) else DEFAULT)


def advance(deposit_id: int, turn: int) -> None:
    from portal.deposit.sending.machine import take_turn  # The steps themselves wake deposits.

    take_turn(deposit_id, turn)


def _is_quick(deposit: Deposit) -> bool:
    if deposit.state in (State.PROCESSING, State.RECOVERING, State.SENDING):
        return True
    if deposit.state in (State.QUEUED, State.ARCHIVED):
        return False
    return deposit.size <= QUICK_BYTES and deposit.file_count <= _QUICK_FILES and not deposit.batch_id

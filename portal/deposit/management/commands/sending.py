import time
from typing import Any

from django.core.management import CommandError, CommandParser
from django.db import transaction

from portal.accounts.access import Access
from portal.accounts.commands import MemberCommand
from portal.deposit import workflow
from portal.deposit.models import Deposit, DepositQuerySet
from portal.deposit.models.querysets import STALLED_AFTER
from portal.deposit.sending.machine import take_due_turns
from portal.deposit.states import IN_FLIGHT, OPEN, State

_ACTIONS = {"retry": workflow.retry, "withdraw": workflow.withdraw}
_PATIENCE = 5  # Failures in a row, after which the command leaves a deposit to the workers.


class Command(MemberCommand):
    help = "List the deposits that are on their way or whose sending failed, and try them again or take them back."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("action", choices=("list", *_ACTIONS))
        parser.add_argument("numbers", nargs="*", type=int, metavar="NUMBER", help="as `list` gives it")
        super().add_arguments(parser)
        parser.add_argument("--all", action="store_true", help="every deposit whose sending failed")
        parser.add_argument("--wait", action="store_true", help="return once it is settled, with no worker needed")
        parser.add_argument("--json", action="store_true", help="print [{number, title, state, id, cause, detail}]")

    def handle(self, *args: Any, **options: Any) -> None:
        access, action = self.access(options), options["action"]
        if not access.may_deposit:
            raise CommandError(f"{access.user.username} may not deposit in {access.fonds.reference}.")
        deposits = _chosen(access, action, options["numbers"], every=options["all"])
        if action in _ACTIONS:
            with transaction.atomic():
                for deposit in deposits:
                    _ACTIONS[action](access, deposit)
        rows = Deposit.objects.filter(pk__in=[deposit.pk for deposit in deposits]).order_by("pk")
        if waits := options["wait"] and action in _ACTIONS:
            _work_through(rows)
        self._report(list(rows), as_json=options["json"])
        wanted = (State.ARCHIVED,) if action == "retry" else OPEN
        if waits and (failed := rows.exclude(state__in=wanted).first()):
            raise CommandError(f"{failed}: {failed.obstacle or failed.events.last()}")

    def _report(self, deposits: list[Deposit], *, as_json: bool) -> None:
        if as_json:
            self.write_json(list(map(_facts, deposits)))
            return
        if not deposits:
            self.stdout.write("There are no such deposits.")
        for deposit in deposits:
            self.stdout.write(f"{deposit.pk}  {deposit.state_label}: {deposit} {deposit.package_id}".rstrip())
            if cause := deposit.obstacle:
                self.stdout.write(f"  {cause}")


def _chosen(access: Access, action: str, numbers: list[int], *, every: bool) -> list[Deposit]:
    visible = Deposit.objects.visible_to(access).order_by("pk")
    if action != "list" and bool(numbers) == every:
        raise CommandError("Give either the deposits' numbers or --all.")
    if not numbers:
        return list(visible.filter(state__in=(State.HALTED,) if every else (*IN_FLIGHT, State.HALTED)))
    found = {number: visible.filter(pk=number).first() for number in sorted(numbers)}
    if missing := [number for number, deposit in found.items() if deposit is None]:
        raise CommandError(f"{access.user.username} has no deposit {missing[0]} in {access.fonds.reference}.")
    return [deposit for deposit in found.values() if deposit]


def _work_through(deposits: DepositQuerySet) -> None:
    """A worker that is running shares the work."""
    moving = deposits.in_flight().filter(failures__lt=_PATIENCE)
    deadline = time.monotonic() + STALLED_AFTER.total_seconds()
    while moving.exists() and time.monotonic() < deadline:
        take_due_turns(moving)


def _facts(deposit: Deposit) -> dict[str, Any]:
    cause = deposit.obstacle
    return {
        "number": deposit.pk,
        "title": str(deposit),
        "state": deposit.state,
        "id": deposit.package_id or None,
        "cause": str(cause) if cause else None,
        "detail": cause.detail if cause else None,
    }

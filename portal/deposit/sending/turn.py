"""One worker's turn at a deposit: the only way in which a worker changes one."""

from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.utils import timezone

from portal.audit.log import record
from portal.connectors.identity import Identity
from portal.core.leases import Lease, Overtaken
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.deposit.states import State
from portal.packages.messages import Message

LONGEST_RETRY_SECONDS = 300

Pause = float | None
"""What a step returns: the seconds until the next one, or None when it is a person's move."""


@dataclass
class Turn:
    deposit: Deposit
    lease: Lease

    @property
    def identity(self) -> Identity:
        """As it was recorded at sending."""
        recorded = self.deposit.identity
        return Identity(**{**recorded, "groups": tuple(recorded["groups"])})

    def save(self, **changes: Any) -> None:
        """Raises `Overtaken` if another worker holds the deposit, or if a person has acted on it meanwhile."""
        if not self.lease.row.filter(version=self.deposit.version).update(**changes):
            raise Overtaken
        for name, value in changes.items():
            setattr(self.deposit, name, value)

    @transaction.atomic
    def move(self, state: State, news: Message | Problem | None = None, **changes: Any) -> None:
        self.save(**{"state": state, "updated_at": timezone.now(), "looks": 0, "failures": 0, "error": {}, **changes})
        if isinstance(news, Problem):
            self.deposit.tell(news.message, code=news.code, detail=news.detail)
        elif news:
            self.deposit.tell(news)

    @transaction.atomic
    def refuse(self, cause: Problem) -> Pause:
        deposit = self.deposit
        if deposit.package_id:  # A lost record that was sent again. It is no draft, and stays in the register.
            self.move(State.ARCHIVED, cause, error=cause.to_json(), uncertain=False, ticket="")
        else:
            self.move(State.REFUSED, cause, error=cause.to_json(), untold_since=timezone.now(), identity={}, ticket="")
        record(
            "deposit.refused", None, fonds=deposit.fonds_id, deposit=deposit.pk, title=deposit.title, code=cause.code
        )
        return None

    @transaction.atomic
    def retry(self, cause: Problem, **changes: Any) -> Pause:
        """Show the cause and back off. The timeline gets one line for a whole outage."""
        deposit = self.deposit
        is_news = deposit.error.get("code") != cause.code
        self.save(error=cause.to_json(), failures=deposit.failures + 1, **changes)
        if is_news:
            deposit.tell(Message("Waiting: %(cause)s", cause=cause.message), code=cause.code, detail=cause.detail)
        pause = min(2 ** min(deposit.failures - 1, 10), LONGEST_RETRY_SECONDS)
        return max(pause, deposit.fonds.connection.poll_seconds) if deposit.ticket else pause

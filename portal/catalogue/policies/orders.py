"""Makes each change to a policy once, and logs how it ended. The archive itself would take any number of copies."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import Protocol

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue.models import PolicyOrder
from portal.catalogue.policies import known
from portal.catalogue.reader import titles_for
from portal.connectors.errors import ConnectorError, OutcomeUnknown, Refused
from portal.connectors.policies import Policy, PolicyBook, Reach, Target
from portal.packages.messages import Message

DOUBT_MINUTES = 15
"""How long a request that got no answer may still take effect. Its signature is good for five."""
IN_DOUBT = "policy-in-doubt"


class Orderer(Protocol):
    """An archivist's `Access`, or the portal itself with no user."""

    @property
    def fonds(self) -> Fonds: ...

    @property
    def user(self) -> User | None: ...


def digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def on(target: Target, policies: Iterable[Policy]) -> list[Policy]:
    return sorted((policy for policy in policies if policy.target == target), key=lambda policy: policy.id or 0)


def in_doubt(access: Orderer) -> QuerySet[PolicyOrder]:
    return PolicyOrder.objects.filter(fonds=access.fonds, details__isnull=False).order_by("pk")


def names_in_doubt(access: Access) -> list[str]:
    """Of the series and records that those orders are about."""
    orders = list(in_doubt(access))
    titles = titles_for(access, (order.package_id for order in orders))
    return [titles.get(order.package_id) or str(order) for order in orders]


def read_and_settle(access: Orderer, book: PolicyBook) -> list[Policy]:
    """The fonds' policies. They tell what became of the orders that got no answer."""
    expired = timezone.now() - timedelta(minutes=DOUBT_MINUTES)
    orders = list(in_doubt(access))  # First, as a list from before an order says nothing of it.
    policies = known.read(access.fonds, book)
    for order in orders:
        if _took_effect(order, on(Target(order.series, order.package_id), policies)):
            close(order)
        elif order.at < expired:
            close(order, failure="no answer")
    PolicyOrder.objects.filter(fonds=access.fonds, details__isnull=True, at__lt=expired).delete()
    return policies


@contextmanager
def holding(access: Orderer, target: Target) -> Iterator[PolicyOrder]:
    """The right to change the target's policies. An order that was announced outlives the block unless it is closed."""
    order, created = PolicyOrder.objects.get_or_create(
        fonds=access.fonds, series=target.series, package_id=target.package_id, defaults={"actor": access.user}
    )
    if not created:
        message = Message(
            "An earlier change to this policy may still be on its way. Look at the policies again: "
            "within %(minutes)s minutes it will have arrived, or you can repeat it.",
            minutes=DOUBT_MINUTES,
        )
        raise Refused(IN_DOUBT, message)
    try:
        yield order
    finally:
        PolicyOrder.objects.filter(pk=order.pk, details__isnull=True).delete()


@transaction.atomic
def announce(order: PolicyOrder, held: list[Policy], details: dict[str, object], *, removes: bool = False) -> None:
    """Just before it is sent, so that not even a crash leaves a change out of the log."""
    order.details, order.before, order.removes, order.at = details, digest(held), removes, timezone.now()
    order.save(force_update=True)
    _log("policy.removal_ordered" if removes else "policy.ordered", order)


def send(by: Orderer, book: PolicyBook, order: PolicyOrder, change: Callable[[Policy], None], policy: Policy) -> None:
    try:
        change(policy)
    except ConnectorError as error:
        # Refusals are known only by their words, which a failure after the change may use too.
        with suppress(ConnectorError):
            read_and_settle(by, book)
        if not in_doubt(by).filter(pk=order.pk).exists():
            return
        if isinstance(error, OutcomeUnknown):
            message = Message(
                "The archive did not confirm the change, which may still take effect. "
                "Look at the policies again in a while. %(cause)s",
                cause=error.message,
            )
            raise OutcomeUnknown(IN_DOUBT, message, error.detail) from error
        close(order, failure=error.detail or error.code)
        raise
    known.forget(by.fonds)
    close(order)


@transaction.atomic
def close(order: PolicyOrder, *, failure: str = "") -> None:
    """Whoever learns the outcome first logs it."""
    if not PolicyOrder.objects.filter(pk=order.pk).delete()[0]:
        return
    if failure:
        _log("policy.failed", order, cause=failure)
    else:
        _log("policy.removed" if order.removes else "policy.set", order)
        order.fonds.raise_access_version()


def details_of(policy: Policy) -> dict[str, object]:
    return {
        "policy": policy.id,
        "name": policy.name,
        "everybody": policy.everybody,
        "archive_groups": [group.name for group in policy.groups if group.reach != Reach.DESCRIPTIONS],
        "metadata_only": [group.name for group in policy.groups if group.reach == Reach.DESCRIPTIONS],
    }


def _took_effect(order: PolicyOrder, held: list[Policy]) -> bool:
    """By name and not by terms, which the archive may have read otherwise than they were meant."""
    asked = order.details or {}
    if order.removes:
        return all(policy.id != asked["policy"] for policy in held)
    return digest(held) != order.before and any(policy.name == asked["name"] for policy in held)


def _log(action: str, order: PolicyOrder, **more: str) -> None:
    details = {"series": order.series, **(order.details or {}), **more}
    said = {name: value for name, value in details.items() if value}
    record(action, order.actor, fonds=order.fonds_id, package=order.package_id, **said)

"""Makes each change to a policy once, and logs how it ended. The archive itself would take any number of copies."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from portal.accounts.access import Access
from portal.audit.log import record
from portal.catalogue.models import PolicyOrder
from portal.catalogue.policies import known
from portal.catalogue.reader import titles_for
from portal.connectors.errors import Refused
from portal.connectors.policies import Policy, PolicyBook, Target
from portal.packages.messages import Message

DOUBT_MINUTES = 15
"""How long a request that got no answer may still take effect. Its signature is good for five."""


def digest(*facts: object) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def on(target: Target, policies: Iterable[Policy]) -> list[Policy]:
    return sorted((policy for policy in policies if policy.target == target), key=lambda policy: policy.id or 0)


def in_doubt(access: Access) -> QuerySet[PolicyOrder]:
    return PolicyOrder.objects.filter(fonds=access.fonds, details__isnull=False).order_by("pk")


def names_in_doubt(access: Access) -> list[str]:
    """Of the series and records that those orders are about."""
    orders = list(in_doubt(access))
    titles = titles_for(access, (order.package_id for order in orders))
    return [titles.get(order.package_id) or str(order) for order in orders]


def read_and_settle(access: Access, book: PolicyBook) -> list[Policy]:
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
def holding(access: Access, target: Target) -> Iterator[PolicyOrder]:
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
        raise Refused("policy-in-doubt", message)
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

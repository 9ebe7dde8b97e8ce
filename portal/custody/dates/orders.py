"""Opening due records in bulk, or keeping them closed. A few are done at once, and more by a worker."""

from collections.abc import Mapping
from datetime import date, timedelta

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.audit.log import record
from portal.connectors.rulings import Verdict
from portal.core.leases import Lease, Pause, routine
from portal.custody import closing
from portal.custody.dates import due
from portal.custody.dates.selection import Selection
from portal.custody.models import DueOrder, DueOrderPart
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean

BATCH = 100
_SHOWN_FOR = timedelta(days=1)


def open_due(selection: Selection, digest: str, reason: str) -> DueOrder:
    return _place(selection, digest, Verdict.OPENED, reason)


def keep_closed(selection: Selection, digest: str, reason: str, until: date | None) -> DueOrder:
    """With no date they never fall due again, whatever their series' rule."""
    if until and until <= timezone.localdate():
        raise InputError("date-past", Message("Give a date after today, or they would stay in the list."))
    return _place(selection, digest, Verdict.CLOSED, reason, until)


def recent(access: Access) -> QuerySet[DueOrder]:
    lately = Q(due_at__isnull=False) | Q(at__gt=timezone.now() - _SHOWN_FOR)
    return DueOrder.objects.filter(lately, fonds=access.fonds).select_related("actor")


@transaction.atomic
def stop(access: Access, order_id: int) -> None:
    """What it has done stands."""
    running = DueOrder.objects.filter(fonds=access.fonds, pk=order_id, due_at__isnull=False)
    if access.may_review and running.exists():
        carry_out.cancel(running)
        DueOrderPart.objects.filter(order=order_id).delete()
        record("record.order_stopped", access.user, fonds=access.fonds.pk)


def _place(selection: Selection, digest: str, verdict: Verdict, reason: str, until: date | None = None) -> DueOrder:
    """The first batch is done here, so a bad reason is refused at once. An order that needs no more is not saved."""
    selection.require(digest)
    access, seen = selection.access, list(selection.seen.items())
    parts = [dict(seen[start : start + BATCH]) for start in range(0, len(seen), BATCH)]
    order = DueOrder(fonds=access.fonds, actor=access.user, verdict=verdict, until=until, total=len(seen))
    order.reason = clean(reason)
    with transaction.atomic():
        order.done = _apply(access, order, parts[0] if parts else {})
        if parts[1:]:
            order.due_at = timezone.now()
            order.save()
            DueOrderPart.objects.bulk_create((DueOrderPart(order=order, seen=part) for part in parts[1:]), 100)
    if order.pk:
        carry_out.schedule(order.pk)
    return order


def _apply(access: Access, order: DueOrder, seen: Mapping[str, str]) -> int:
    """Leaves out any that has changed since it was seen, or that a new rule has taken off the list."""
    still = {package_id: seen[package_id] for package_id in due.due_for(access).among(seen)}
    if order.opens:
        return len(closing.open_many(access, still, order.reason).done)
    return len(closing.close_many(access, still, order.reason, order.until).done)


@routine(DueOrder)
def carry_out(order: DueOrder, lease: Lease) -> Pause:
    """A batch in each turn. It ends early if its archivist may no longer do this, or its date has come."""
    access, part = access_to(order.actor, order.fonds_id), order.parts.order_by("pk").first()
    has_lapsed = order.until is not None and order.until <= timezone.localdate()
    if not (part and access and _may_go_on(access, order)) or has_lapsed:
        order.parts.all().delete()
        return None
    with transaction.atomic():
        lease.save(order, done=order.done + _apply(access, order, part.seen))
        part.delete()
    return 0


def _may_go_on(access: Access, order: DueOrder) -> bool:
    return order.actor.is_active and access.may_review and (access.may_release_files or not order.opens)

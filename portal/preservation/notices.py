"""Each notice is kept once, entered in the audit log, and mailed with whichever others are waiting."""

import hashlib
import logging
from collections import defaultdict
from datetime import timedelta

from django.db import IntegrityError, transaction
from django.db.models import Q, QuerySet
from django.urls import reverse
from django.utils import timezone

from portal.accounts import authority
from portal.accounts.models import Membership, Role, User
from portal.audit.log import record
from portal.core.jobs import enqueue
from portal.core.mail import send_mail
from portal.preservation.models import Notice

logger = logging.getLogger(__name__)

MOST_LISTED = 50
_RETRY_AFTER = timedelta(minutes=5)
_UNMAILED = (Notice.Kind.CHECKED, Notice.Kind.CLEARED)


@transaction.atomic
def give(notice: Notice, identity: object, *, actor: User | None = None, reason: str = "") -> bool:
    """Whether it is news. `identity` tells it from others of its kind."""
    notice.key = hashlib.sha256(f"{notice.kind} {identity}".encode()).hexdigest()
    notice.send_at = None if notice.kind in _UNMAILED else timezone.now()
    try:
        with transaction.atomic():
            notice.save()
    except IntegrityError:
        return False
    if notice.kind == Notice.Kind.LOST:
        record("preservation.loss_recorded", actor, fonds=notice.fonds_id, package=notice.package, reason=reason)
    else:
        record("preservation.noticed", actor, fonds=notice.fonds_id, package=notice.package, event=str(notice.kind))
    if notice.send_at:
        enqueue(send)
    return True


def send() -> None:
    """One message for each person, however much has happened. If nobody could be told, it is tried again."""
    claim = timezone.now() + _RETRY_AFTER
    if not Notice.objects.unsent().update(send_at=claim):
        return
    claimed = Notice.objects.filter(send_at=claim)
    outcomes = [_mail(user, claimed.visible_to(user)) for user in _guardians(claimed)]
    if any(outcomes) or not outcomes:
        claimed.update(send_at=None)


def _guardians(notices: QuerySet[Notice]) -> list[User]:
    """Site administrators, and the administrators and archivists of the fonds concerned."""
    held = Membership.objects.filter(
        Q(role=Role.ARCHIVIST, fonds__in=notices.values("fonds"))
        | Q(role=Role.ADMIN, fonds__organisation__in=notices.values("fonds__organisation")),
        fonds__active=True,
    )
    theirs = Q(is_superuser=True) | Q(memberships__in=held) | Q(groups__memberships__in=held)
    return list(User.objects.filter(theirs, is_active=True).exclude(email="").distinct())


def _still_harmed(notices: QuerySet[Notice]) -> int:
    """How many records these leave damaged or missing. A copy's own files count as one."""
    harms: dict[str, set[str]] = defaultdict(set)
    for kind, package, copy in notices.reverse().values_list("kind", "package", "copy").iterator():
        if kind in (Notice.Kind.DAMAGED, Notice.Kind.MISSING, Notice.Kind.ABSENT):
            harms[package].add(copy)
        elif kind == Notice.Kind.REPAIRED:
            harms[package].discard(copy)
        elif kind == Notice.Kind.LOST:
            harms[package].clear()
    return sum(map(bool, harms.values()))


def _mail(user: User, notices: QuerySet[Notice]) -> bool:
    listed = list(notices.select_related("fonds__organisation").reverse()[:MOST_LISTED])
    if authority.is_administrator(user):
        page = reverse("preservation:overview")
    else:
        page = reverse("preservation:fonds", args=[listed[0].fonds_id])
    context = {
        "notices": listed,
        "more": notices.count() - len(listed),
        "harmed": _still_harmed(notices),
        "kinds": set(notices.values_list("kind", flat=True)),
        "shows_places": authority.is_site_admin(user),
        "page": page,
    }
    try:
        send_mail(user.email, user.language, "preservation/mail.txt", context)
    except OSError as error:
        logger.warning("Could not tell %s what has happened to the records: %s", user.username, error)
        return False
    return True

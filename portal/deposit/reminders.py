"""Tells each archivist what waits for review, in one e-mail a day at most for all their fonds."""

from datetime import timedelta

from django.db.models import Count, Min
from django.utils import timezone

from portal.accounts.access import accesses
from portal.accounts.models import Membership, Role, User
from portal.core.mail import send_mail
from portal.deposit.models import Deposit, Reminder
from portal.deposit.states import State

INTERVAL = timedelta(days=1)


def due() -> list[int]:
    """The archivists who may be owed one."""
    queues = Deposit.objects.filter(state=State.REVIEW).values("fonds")
    held = Membership.objects.filter(fonds__in=queues, role=Role.ARCHIVIST)
    told = Reminder.objects.filter(sent_at__gt=timezone.now() - INTERVAL).values("user")
    return list(held.holders().exclude(email="").exclude(pk__in=told).values_list("pk", flat=True))


def send(user_id: int) -> None:
    """It gives counts and no titles, as it goes to people who may never open those deposits."""
    user, now = User.objects.get(pk=user_id), timezone.now()
    theirs = {access.fonds.pk: access.fonds for access in accesses(user) if access.may_review}
    waiting = Deposit.objects.filter(fonds__in=theirs, state=State.REVIEW).values("fonds").order_by("fonds")
    queues = [
        {**queue, "fonds": theirs[queue["fonds"]]}
        for queue in waiting.annotate(count=Count("pk"), since=Min("submitted_at"))
    ]
    if not queues:
        return
    last = Reminder.objects.get_or_create(user=user)[0].sent_at
    reminder = Reminder.objects.filter(user=user)
    if not reminder.exclude(sent_at__gt=now - INTERVAL).update(sent_at=now):
        return
    try:
        context = {"queues": queues, "count": sum(queue["count"] for queue in queues)}
        send_mail(user.email, user.language, "deposit/mail/review.txt", context)
    except Exception:
        reminder.update(sent_at=last)
        raise

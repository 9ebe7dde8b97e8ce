"""Tells administrators of files that failed their checksum."""

from datetime import timedelta

from django.db.models import Q, QuerySet
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import Membership, Role, User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.core.jobs import enqueue, periodic
from portal.core.mail import send_mail
from portal.retrieval.models import Damage

_RETRY_AFTER = timedelta(minutes=5)


def report_damage(access: Access, package_id: str, file_id: str, detail: str) -> None:
    record("file.damaged", access.user, fonds=access.fonds.pk, package=package_id, file=file_id, cause=detail)
    Damage.objects.get_or_create(fonds=access.fonds, package=package_id, file=file_id)
    enqueue(send_alerts)


@periodic(60)
def send_alerts() -> None:
    due = Damage.objects.filter(alerted=False, claimed_until__lte=timezone.now())
    for damage in due.select_related("fonds__organisation"):
        if due.filter(pk=damage.pk).update(claimed_until=timezone.now() + _RETRY_AFTER):
            # Ids only: an administrator may have no right to read the title or the file's name.
            for user in _administrators(damage.fonds):
                send_mail(user.email, user.language, "retrieval/damage_mail.txt", {"damage": damage})
            Damage.objects.filter(pk=damage.pk).update(alerted=True)


def _administrators(fonds: Fonds) -> QuerySet[User]:
    held = Membership.objects.filter(fonds__organisation=fonds.organisation_id, role=Role.ADMIN)
    theirs = Q(is_superuser=True) | Q(memberships__in=held) | Q(groups__memberships__in=held)
    return User.objects.filter(theirs, is_active=True).exclude(email="").distinct()

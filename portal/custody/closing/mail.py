"""Tells a fonds' archivists that a clerk has closed a record. It gives no title and no reason."""

import logging
from datetime import timedelta

from django.utils import timezone

from portal.accounts.access import access_to
from portal.core.leases import Lease, Pause, routine
from portal.core.mail import send_mail
from portal.custody.models import Act, ClosingMail
from portal.custody.recipients import archivists_of

logger = logging.getLogger(__name__)

RETRY_SECONDS = 300
GIVE_UP_AFTER = timedelta(days=3)


def tell_archivists(act: Act) -> None:
    """In the transaction that closes it."""
    for user in archivists_of(act.fonds_id):
        send.schedule(ClosingMail.objects.create(act=act, recipient=user, due_at=timezone.now()).pk)


@routine(ClosingMail)
def send(mail: ClosingMail, lease: Lease) -> Pause:
    act, user = mail.act, mail.recipient
    if user.email and (access := access_to(user, act.fonds_id)) and access.may_review:
        try:
            send_mail(user.email, user.language, "custody/closing/mail.txt", {"act": act, "fonds": access.fonds})
        except OSError as error:
            logger.warning("Could not tell %s of closing %s: %s", user.username, act.pk, error)
            if timezone.now() - act.at < GIVE_UP_AFTER:
                return RETRY_SECONDS
    lease.row.delete()
    return None

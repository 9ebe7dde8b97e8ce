"""Tells a fonds' archivists that a clerk has closed a record. It gives no title and no reason."""

from django.utils import timezone

from portal.accounts.access import access_to
from portal.core.leases import Lease, Pause, routine
from portal.custody.mailing import archivists_of, attempt
from portal.custody.models import Act, ClosingMail


def tell_archivists(act: Act) -> None:
    """In the transaction that closes it."""
    for user in archivists_of(act.fonds_id):
        send.schedule(ClosingMail.objects.create(act=act, recipient=user, due_at=timezone.now()).pk)


@routine(ClosingMail)
def send(mail: ClosingMail, lease: Lease) -> Pause:
    act, user = mail.act, mail.recipient
    if user.email and (access := access_to(user, act.fonds_id)) and access.may_review:
        template, context = "custody/closing/mail.txt", {"act": act, "fonds": access.fonds}
        if pause := attempt(user, user.language, template, context, about=f"closing {act.pk}", since=act.at):
            return pause
    lease.row.delete()
    return None

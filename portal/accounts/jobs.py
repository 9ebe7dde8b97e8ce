"""Mail about accounts. Links are made here, as a job's arguments never hold a secret."""

from datetime import timedelta

from django.conf import settings
from django.utils import timezone

from portal.accounts import people
from portal.accounts.models import INVITATION_LIFE, Invitation, User
from portal.core.jobs import enqueue, periodic
from portal.core.mail import send_mail

_RESEND_AFTER = timedelta(minutes=5)


def mail_password_link(user_id: int) -> None:
    user = User.objects.get(pk=user_id)
    context = {"user": user, "link": people.password_link(user), "hours": settings.PASSWORD_RESET_TIMEOUT // 3600}
    send_mail(user.email, user.language, "accounts/mail/password.txt", context)


def mail_invitation(invitation_id: str) -> None:
    unsent = Invitation.objects.open().filter(pk=invitation_id, mailed_at=None)
    if invitation := unsent.first():
        send_mail(invitation.email, invitation.language, "accounts/mail/invitation.txt", {"invitation": invitation})
        unsent.update(mailed_at=timezone.now())


@periodic(600)
def mail_unsent_invitations() -> None:
    unsent = Invitation.objects.open().filter(mailed_at=None)
    for invitation in unsent.filter(expires_at__lt=timezone.now() + INVITATION_LIFE - _RESEND_AFTER):
        enqueue(mail_invitation, str(invitation.pk))


@periodic(24 * 3600)
def forget_expired() -> None:
    Invitation.objects.filter(expires_at__lte=timezone.now()).delete()

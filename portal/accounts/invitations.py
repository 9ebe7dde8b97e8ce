"""The way in for someone new, and for an existing account into another organisation."""

from collections.abc import Iterable

from django.db import transaction

from portal.accounts import authority, jobs, memberships, people
from portal.accounts.authority import NotAllowed
from portal.accounts.models import Invitation, User
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.core.jobs import enqueue
from portal.packages.errors import InputError
from portal.packages.messages import Message

MOST_OPEN_INVITATIONS = 200
SESSION_KEY = "invitation"


@transaction.atomic
def invite(
    actor: User,
    email: str,
    language: str,
    fonds: Fonds | None,
    role: str = "",
    archive_groups: Iterable[str] = (),
    metadata_only: bool = False,
) -> Invitation:
    """It replaces any earlier invitation of that address to that fonds."""
    email = email.lower()
    if not _may_invite(actor, fonds):
        raise NotAllowed(Message("You do not manage that fonds."))
    if _mailbox(email) == _mailbox(actor.email):
        raise NotAllowed(Message("You cannot invite yourself."))
    Invitation.objects.filter(email=email, fonds=fonds).delete()
    if Invitation.objects.open().filter(invited_by=actor).count() >= MOST_OPEN_INVITATIONS:
        message = Message("You can have at most %(most)s open invitations.", most=MOST_OPEN_INVITATIONS)
        raise InputError("too-many-invitations", message)
    invitation = Invitation.objects.create(
        email=email,
        language=language,
        fonds=fonds,
        invited_by=actor,
        role=role if fonds else "",
        archive_groups=memberships.clean_archive_groups(archive_groups),
        metadata_only=metadata_only,
    )
    record("invitation.sent", actor, fonds=invitation.fonds_id, email=email, **invitation.terms)
    enqueue(jobs.mail_invitation, str(invitation.pk))
    return invitation


@transaction.atomic
def withdraw(actor: User, invitation: Invitation) -> None:
    if not _may_invite(actor, invitation.fonds):
        raise NotAllowed(Message("You do not manage that fonds."))
    invitation.delete()
    record("invitation.withdrawn", actor, fonds=invitation.fonds_id, email=invitation.email)


def find(token: str) -> Invitation | None:
    """An invitation lapses with its sender's authority."""
    invitation = Invitation.objects.open().with_token(token).select_related("fonds", "invited_by").first()
    return invitation if invitation and _may_invite(invitation.invited_by, invitation.fonds) else None


def is_for(invitation: Invitation, user: User) -> bool:
    return user != invitation.invited_by and user.email in (invitation.email, "")


@transaction.atomic
def accept(invitation: Invitation, user: User) -> None:
    """An unsaved `user` becomes a new account."""
    if not is_for(invitation, user):
        raise NotAllowed(Message("This invitation is for someone else."))
    # Of two uses at once, only one deletes the row.
    if not Invitation.objects.open().filter(pk=invitation.pk).delete()[0]:
        raise InputError("invitation-used", Message("This link has been used. Sign in instead."))
    sender = invitation.invited_by
    if user.pk is None:
        people.create(user, user, invited_by=sender.username)
    record("invitation.accepted", user, fonds=invitation.fonds_id, email=invitation.email, invited_by=sender.username)
    if invitation.fonds:
        memberships.store(sender, user, invitation.fonds, invitation.terms)


def _may_invite(actor: User, fonds: Fonds | None) -> bool:
    if fonds is None:
        return authority.is_site_admin(actor)
    return authority.manages(actor, fonds)


def _mailbox(email: str) -> tuple[str, str]:
    name, _, domain = email.lower().rpartition("@")
    return name.partition("+")[0], domain

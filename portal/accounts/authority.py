"""What an administrator manages: a site administrator everything, anyone else their own organisations."""

from django.contrib.auth.models import Group
from django.db.models import Q, QuerySet

from portal.accounts.models import Invitation, Membership, Role, User
from portal.archives.models import Fonds, FondsQuerySet, Organisation
from portal.packages.errors import TramesaError
from portal.packages.messages import Message


class NotAllowed(TramesaError):
    def __init__(self, message: Message) -> None:
        super().__init__("not-allowed", message)


def is_site_admin(user: User) -> bool:
    return user.is_active and user.is_superuser


def is_administrator(user: User) -> bool:
    return is_site_admin(user) or managed_organisations(user).exists()


def managed_organisations(user: User) -> QuerySet[Organisation]:
    if is_site_admin(user):
        return Organisation.objects.all()
    held = Membership.objects.held_by(user).filter(role=Role.ADMIN, fonds__active=True)
    return Organisation.objects.filter(pk__in=held.values("fonds__organisation"))


def managed_fonds(user: User) -> FondsQuerySet:
    return Fonds.objects.with_archive().filter(organisation__in=managed_organisations(user))


def manages(user: User, fonds: Fonds) -> bool:
    return managed_fonds(user).filter(pk=fonds.pk).exists()


def managed_memberships(user: User) -> QuerySet[Membership]:
    return Membership.objects.filter(fonds__organisation__in=managed_organisations(user))


def managed_invitations(user: User) -> QuerySet[Invitation]:
    invitations = Invitation.objects.open().select_related("fonds__organisation", "invited_by")
    if is_site_admin(user):
        return invitations
    return invitations.filter(fonds__organisation__in=managed_organisations(user))


def managed_groups(user: User) -> QuerySet[Group]:
    if is_site_admin(user):
        return Group.objects.all()
    return Group.objects.filter(scope__organisation__in=managed_organisations(user))


def visible_groups(user: User) -> QuerySet[Group]:
    """Their own, and any other that has a role in their fonds."""
    return Group.objects.filter(Q(pk__in=managed_groups(user)) | Q(pk__in=managed_memberships(user).values("group")))


def visible_people(user: User) -> QuerySet[User]:
    if is_site_admin(user):
        return User.objects.all()
    in_groups = User.objects.filter(groups__in=visible_groups(user))
    return User.objects.filter(Q(pk__in=managed_memberships(user).values("user")) | Q(pk__in=in_groups))


def affects_own_access(actor: User, holder: User | Group) -> bool:
    """Whether a change to `holder` is barred because it reaches the administrator who makes it."""
    if is_site_admin(actor):
        return False
    return holder == actor or (isinstance(holder, Group) and actor.groups.filter(pk=holder.pk).exists())


def require_other(actor: User, holder: User | Group) -> None:
    if affects_own_access(actor, holder):
        raise NotAllowed(
            Message("You cannot change your own access, or that of a group you are in. Ask another administrator.")
        )


def require_visible(actor: User, holder: User | Group) -> None:
    known = visible_groups(actor) if isinstance(holder, Group) else visible_people(actor)
    if not known.filter(pk=holder.pk).exists():
        raise NotAllowed(Message("They are not in your organisation. Invite them by e-mail."))


def require_fonds(actor: User, fonds: Fonds) -> None:
    if not manages(actor, fonds):
        raise NotAllowed(Message("You do not manage that fonds."))


def require_site_admin(actor: User | None) -> None:
    """No actor is the command line, which is trusted as the server is."""
    if actor and not is_site_admin(actor):
        raise NotAllowed(Message("Only a site administrator can do that."))

"""Changes to an account itself. It may reach into any organisation, so these are for site administrators."""

from typing import Any

from allauth.account.utils import user_pk_to_url_str
from allauth.mfa.models import Authenticator
from allauth.socialaccount.models import SocialAccount
from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.urls import reverse

from portal.accounts.authority import NotAllowed, require_site_admin
from portal.accounts.models import Invitation, User
from portal.accounts.signals import roles_taken
from portal.audit.log import record
from portal.connectors.identity import PORTAL_USER
from portal.packages.messages import Message


def is_taken(username: str) -> bool:
    """The portal has a name of its own, under which it checks on archives."""
    return username.lower() == PORTAL_USER or User.objects.filter(username__iexact=username).exists()


@transaction.atomic
def create(actor: User | None, user: User, **how: Any) -> None:
    user.save()
    record("account.created", actor, user=user.username, site_administrator=user.is_superuser, **how)


@transaction.atomic
def save(actor: User, user: User, changed: list[str]) -> None:
    require_site_admin(actor)
    if user == actor and not user.is_superuser:
        raise NotAllowed(Message("Only another site administrator can end your own term as one."))
    if changed:
        user.save(update_fields=changed)
        record("account.changed", actor, user=user.username, changed=changed, site_administrator=user.is_superuser)


@transaction.atomic
def set_active(actor: User, user: User, active: bool) -> None:
    require_site_admin(actor)
    if user == actor:
        raise NotAllowed(Message("You cannot deactivate your own account."))
    user.is_active = active
    user.save(update_fields=["is_active"])
    if not active:
        Invitation.objects.filter(invited_by=user).delete()
    record("account.reactivated" if active else "account.deactivated", actor, user=user.username)
    if not active:
        roles_taken.send(User)


@transaction.atomic
def remove_totp(actor: User | None, user: User) -> None:
    """For someone who has lost both their phone and their recovery codes."""
    require_site_admin(actor)
    if Authenticator.objects.filter(user=user).delete()[0]:
        record("account.totp_disabled", actor, user=user.username)


def may_have_password(user: User) -> bool:
    """An account that a provider made gets none: it would outlast the person's removal there."""
    return user.has_usable_password() or not SocialAccount.objects.filter(user=user).exists()


def issue_password_link(actor: User | None, user: User) -> str:
    require_site_admin(actor)
    if not may_have_password(user):
        raise NotAllowed(Message("This account signs in through a provider, and has no password here."))
    record("account.password_link_issued", actor, user=user.username)
    return password_link(user)


def password_link(user: User) -> str:
    """It stops working once the password changes or the user signs in."""
    key = {"uidb36": user_pk_to_url_str(user), "key": default_token_generator.make_token(user)}
    return settings.SITE_URL + reverse("account_reset_password_from_key", kwargs=key)

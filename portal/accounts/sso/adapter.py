"""Who a provider's user is here. They are known by the provider's own identifier, never by name or address."""

import hashlib
import itertools
import logging
import re
import unicodedata
from typing import Any, NoReturn

from allauth.core.exceptions import ImmediateHttpResponse
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from allauth.socialaccount.models import SocialAccount, SocialLogin
from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from portal.accounts import groups, invitations, people
from portal.accounts.models import User
from portal.accounts.sign_in import record_failure

logger = logging.getLogger(__name__)


def failed(request: HttpRequest, cause: object) -> HttpResponse:
    logger.warning("Single sign-on failed: %s", cause)
    return _back(request, _("Signing in through the provider did not work. Try again, or tell an administrator."))


class ProviderAdapter(DefaultSocialAccountAdapter):
    def populate_user(self, request: HttpRequest, sociallogin: SocialLogin, data: dict[str, Any]) -> User:
        # An identifier is unique only at its issuer. Should the setting change, the new one inherits no account.
        issuer, account = sociallogin.provider.app.settings["issuer"], sociallogin.account
        account.uid = hashlib.sha256(f"{issuer}\n{account.uid}".encode()).hexdigest()
        return super().populate_user(request, sociallogin, data)

    def pre_social_login(self, request: HttpRequest, sociallogin: SocialLogin) -> None:
        if sociallogin.state.get("process", "login") != "login":
            return
        names = _group_names(sociallogin)
        with transaction.atomic():
            refusal = None if sociallogin.is_existing else _admit(request, sociallogin, names)
            if refusal is None:
                groups.follow_provider(sociallogin.user, sociallogin.account.provider, names)
        if refusal:
            cause, message = refusal
            record_failure(request, None, cause, method=sociallogin.account.provider, name=sociallogin.user.username)
            raise ImmediateHttpResponse(_back(request, message))

    def is_open_for_signup(self, request: HttpRequest, sociallogin: SocialLogin) -> bool:
        return False

    def get_connect_redirect_url(self, request: HttpRequest, socialaccount: SocialAccount) -> str:
        return reverse("profile")

    def on_authentication_error(self, request: HttpRequest, provider: Any, **failure: Any) -> NoReturn:
        cause = failure["exception"] or failure["extra_context"].get("saml_last_error_reason") or failure["error"]
        raise ImmediateHttpResponse(failed(request, cause))


def _back(request: HttpRequest, message: str) -> HttpResponse:
    messages.error(request, message)
    return redirect("profile" if request.user.is_authenticated else "account_login")


def _admit(request: HttpRequest, login: SocialLogin, group_names: list[str]) -> tuple[str, str] | None:
    """Make an account for someone who is invited, or in a mapped group. Otherwise say why not."""
    user, provider = login.user, login.account.provider
    invitation = invitations.find(request.session.get(invitations.SESSION_KEY, ""))
    if not invitation and not groups.mapped(provider, group_names).exists():
        return "not invited", _("The provider knows you, but you have no access here. Ask for an invitation.")
    if provider == "saml" and not user.username:
        return "no user name", _("The provider did not send your user name. Tell an administrator.")
    wanted_name = user.username or user.email.partition("@")[0]
    verified = next((address.email for address in login.email_addresses if address.verified), "")
    user.email = invitation.email if invitation else verified.lower()
    if user.email and User.objects.filter(email=user.email).exists():
        return "address in use", _(
            "An account already has your e-mail address. Sign in to it, then link the provider under “My account”."
        )
    user.username, user.language = _free_username(wanted_name), get_language()
    if invitation:
        invitations.accept(invitation, user)
        login.state.pop("next", None)  # It names the invitation, which is now spent.
    else:
        people.create(user, user, provider=provider)
    login.account.user = user
    login.account.save()
    return None


def _free_username(wanted: str) -> str:
    stem = re.sub(r"[^\w.@-]", "", unicodedata.normalize("NFKD", wanted), flags=re.ASCII)[:140] or "user"
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(name for name in names if not people.is_taken(name))


def _group_names(login: SocialLogin) -> list[str]:
    """From SAML's attributes, or from either set of OpenID claims. A dotted name reaches into a claim."""
    data, name = login.account.extra_data, login.provider.app.settings["groups"]
    for claims in (data, data.get("userinfo"), data.get("id_token")):
        found = claims.get(name) if isinstance(claims, dict) else None
        if found is None:
            found = claims
            for step in name.split("."):
                found = found.get(step) if isinstance(found, dict) else None
        if found is not None:
            return [str(group) for group in found] if isinstance(found, list) else [str(found)]
    return []

"""Writes allauth's account events to the audit log, and keeps user names from being reused."""

from typing import Any

from allauth.account import signals as account
from allauth.mfa import signals as mfa
from allauth.mfa.models import Authenticator
from allauth.socialaccount import signals as social
from allauth.socialaccount.models import SocialLogin
from django.db import IntegrityError
from django.db.models.signals import pre_delete
from django.dispatch import receiver
from django.http import HttpRequest

from portal.accounts.models import User
from portal.accounts.sign_in import record_failure
from portal.audit.log import record


@receiver(pre_delete, sender=User)
def _keep_accounts(**signal: Any) -> None:
    raise IntegrityError("An account is deactivated, never deleted, so that its name is never reused.")


@receiver([account.password_changed, account.password_reset])
def _password_changed(user: User, **signal: Any) -> None:
    record("account.password_changed", user)


@receiver(mfa.authenticator_added)
def _totp_enabled(user: User, authenticator: Authenticator, **signal: Any) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        record("account.totp_enabled", user)


@receiver(mfa.authenticator_removed)
def _totp_disabled(user: User, authenticator: Authenticator, **signal: Any) -> None:
    if authenticator.type == Authenticator.Type.TOTP:
        record("account.totp_disabled", user)


@receiver(mfa.authenticator_reset)
def _recovery_codes_renewed(user: User, **signal: Any) -> None:
    record("account.recovery_codes_renewed", user)


@receiver(mfa.authentication_failed)
def _wrong_code(request: HttpRequest, user: User, **signal: Any) -> None:
    record_failure(request, user, "wrong code")


@receiver(social.social_account_added)
def _provider_linked(sociallogin: SocialLogin, **signal: Any) -> None:
    record("account.provider_linked", sociallogin.user, provider=sociallogin.account.provider)

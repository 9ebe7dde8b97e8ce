"""How allauth signs people in here."""

import time
from datetime import timedelta
from typing import Any

from allauth.account import app_settings
from allauth.account.adapter import DefaultAccountAdapter, get_adapter
from django.conf import settings
from django.contrib import messages
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from portal.accounts import expiry, groups, jobs, people
from portal.accounts.models import User
from portal.audit.log import record
from portal.core.jobs import enqueue

_SIGNED_IN_AT = "signed_in_at"
_UNSAID = {"account/messages/logged_in.txt", "mfa/messages/recovery_codes_generated.txt"}
_MISMATCH = _("The user name or the password is wrong.")


def record_failure(request: HttpRequest, user: User | None, cause: str, **details: Any) -> None:
    record("account.sign_in_failed", user, cause=cause, address=get_adapter().get_client_ip(request), **details)


class AccountAdapter(DefaultAccountAdapter):
    error_messages = DefaultAccountAdapter.error_messages | {
        "username_password_mismatch": _MISMATCH,
        "email_password_mismatch": _MISMATCH,
        "too_many_login_attempts": _("There have been too many failed attempts. Wait five minutes, then try again."),
    }

    def is_open_for_signup(self, request: HttpRequest) -> bool:
        return False

    def post_login(self, request: HttpRequest, user: User, **options: Any) -> HttpResponse:
        if through := (options["signal_kwargs"] or {}).get("sociallogin"):
            # A fixed end, as the provider is asked only at sign-in: this bounds how long a removal there goes unseen.
            request.session.set_expiry(timezone.now() + timedelta(seconds=settings.SESSION_COOKIE_AGE))
        else:
            # Otherwise a password would keep alive what the provider has since taken away.
            groups.follow_provider(user, "", [])
        request.session[_SIGNED_IN_AT] = time.time()
        method = through.account.provider if through else "password"
        record("account.signed_in", user, method=method, address=self.get_client_ip(request))
        expiry.tell_of_losses(request)
        return super().post_login(request, user, **options)

    def logout(self, request: HttpRequest) -> None:
        if isinstance(request.user, User):
            record("account.signed_out", request.user)
        super().logout(request)

    def authentication_failed(self, request: HttpRequest, **credentials: Any) -> None:
        # What was typed is not recorded, as people type their password into the wrong field.
        name = credentials["username"]
        user = User.objects.filter(Q(username__iexact=name) | Q(email=name.lower())).first()
        record_failure(request, user, "wrong password" if user else "unknown user")

    def pre_login(self, request: HttpRequest, user: User, **options: Any) -> HttpResponse | None:
        if user.is_active:
            return None
        record_failure(request, user, "deactivated")
        messages.error(request, gettext("This account has been deactivated. Ask an administrator."))
        return redirect("account_login")

    def is_reauthentication_required(self, *, app: str, **options: Any) -> bool:
        """Not straight after signing in, nor of someone who has neither a password nor a code to give."""
        fresh = time.time() - self.request.session.get(_SIGNED_IN_AT, 0) < app_settings.REAUTHENTICATION_TIMEOUT
        return not fresh and bool(self.get_reauthentication_methods(self.request.user))

    def send_password_reset_mail(self, user: User, email: str, context: dict[str, Any]) -> None:
        """From a job, so that the reply's timing does not tell who has an account."""
        if people.may_have_password(user):
            enqueue(jobs.mail_password_link, user.pk)

    def get_password_change_redirect_url(self, request: HttpRequest) -> str:
        return reverse("profile")

    def add_message(
        self, request: HttpRequest, level: int, message_template: str | None = None, *args: Any, **kwargs: Any
    ) -> None:
        if message_template not in _UNSAID:
            super().add_message(request, level, message_template, *args, **kwargs)

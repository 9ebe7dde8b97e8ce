from collections.abc import Callable
from typing import Any

from django.contrib.auth.middleware import LoginRequiredMiddleware
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import translation
from django.utils.deprecation import MiddlewareMixin
from django_htmx.http import HttpResponseClientRedirect

from portal.accounts import expiry, totp
from portal.accounts.models import User

_OPEN_WITHOUT_TOTP = {"mfa_activate_totp", "account_reauthenticate", "account_logout", "language"}


class UserLanguageMiddleware(MiddlewareMixin):
    """The account's language wins over the browser's, so it holds on every device."""

    def process_request(self, request: HttpRequest) -> None:
        if isinstance(request.user, User) and request.user.language:
            translation.activate(request.user.language)
            request.LANGUAGE_CODE = request.user.language


class SignInRequiredMiddleware(LoginRequiredMiddleware):
    """Also holds back an administrator who has yet to set up a required second step."""

    def process_view(self, request: HttpRequest, view_func: Callable[..., Any], *arguments: Any) -> Any:
        user = request.user
        if not isinstance(user, User):
            return super().process_view(request, view_func, *arguments)
        route = request.resolver_match.view_name if request.resolver_match else ""
        if route not in _OPEN_WITHOUT_TOTP and totp.is_required(user) and not totp.is_enabled(user):
            return _whole_page(request, redirect("mfa_activate_totp"))
        return None

    def handle_no_permission(self, request: HttpRequest, view_func: Callable[..., Any]) -> Any:
        return _whole_page(request, expiry.to_sign_in(request))


def _whole_page(request: HttpRequest, redirection: HttpResponse) -> HttpResponse:
    """htmx would follow a plain redirect, and put the sign-in page inside the one that is open."""
    if request.htmx:  # type: ignore[attr-defined]
        return HttpResponseClientRedirect(redirection["Location"], status=401)
    return redirection

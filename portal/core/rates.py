"""Limits how often one address may use a page, with the counters and the proxy settings of sign-in."""

from collections.abc import Callable
from functools import wraps
from typing import Any

# allauth's public functions let every GET through.
from allauth.core.internal.ratelimit import consume
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render

View = Callable[..., HttpResponseBase]


def rate_limited(action: str, rates: str) -> Callable[[View], View]:
    """`rates` are written as in ACCOUNT_RATE_LIMITS."""

    def decorate(view: View) -> View:
        @wraps(view)
        def limited(request: HttpRequest, **route: Any) -> HttpResponseBase:
            if consume(request, app="portal", action=action, config={action: rates}, limit_get=True):
                return view(request, **route)
            return render(request, "429.html", status=429)

        return limited

    return decorate

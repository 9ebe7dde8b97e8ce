"""Limits how often one address may use a page, with the counters and the proxy settings of sign-in."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Any

from allauth.core import ratelimit
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render

View = Callable[..., HttpResponseBase]


def rate_limited(action: str, *, misses: str) -> Callable[[View], View]:
    """Both name rates in ACCOUNT_RATE_LIMITS: one for every visit, and one for those that find nothing.

    Past the second, every visit is refused. Otherwise the refusals would still tell wrong guesses from right ones.
    """

    def decorate(view: View) -> View:
        @wraps(view)
        def limited(request: HttpRequest, **route: Any) -> HttpResponseBase:
            counted = copy(request)
            counted.method = "POST"  # allauth lets every GET through.
            if not (
                ratelimit.consume(counted, action=misses, dry_run=True) and ratelimit.consume(counted, action=action)
            ):
                return render(request, "429.html", status=429)
            response = view(request, **route)
            if response.status_code == 404:
                ratelimit.consume(counted, action=misses)
            return response

        return limited

    return decorate

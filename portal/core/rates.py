"""Limits how often one address may use a page, with the counters and the proxy settings of sign-in."""

from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Any

from allauth.core import ratelimit
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render

View = Callable[..., HttpResponseBase]


def rate_limited(action: str) -> Callable[[View], View]:
    """`action` names its rates in ACCOUNT_RATE_LIMITS."""

    def decorate(view: View) -> View:
        @wraps(view)
        def limited(request: HttpRequest, **route: Any) -> HttpResponseBase:
            counted = copy(request)
            counted.method = "POST"  # allauth lets every GET through.
            if ratelimit.consume(counted, action=action):
                return view(request, **route)
            return render(request, "429.html", status=429)

        return limited

    return decorate

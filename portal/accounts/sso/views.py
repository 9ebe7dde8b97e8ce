"""Wrappers around allauth's provider views."""

import zlib
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.views.decorators.http import require_POST
from lxml.etree import XMLSyntaxError
from onelogin.saml2.errors import OneLogin_Saml2_Error, OneLogin_Saml2_ValidationError  # type: ignore[import-untyped]

from portal.accounts.guards import View
from portal.accounts.sso.adapter import failed

# What allauth lets through when a provider is away, or answers with something else than its protocol.
_PROVIDER_FAULTS = (
    OSError,
    KeyError,
    ValueError,
    PermissionDenied,
    XMLSyntaxError,
    zlib.error,
    OneLogin_Saml2_Error,
    OneLogin_Saml2_ValidationError,
)


def explaining_failure(view: View) -> View:
    @wraps(view)
    def explained(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        try:
            return view(request, **kwargs)
        except _PROVIDER_FAULTS as error:
            return failed(request, repr(error))

    return explained


def departure(view: View) -> View:
    """Go to the provider from a page, not by a redirect.

    Browsers hold every redirect after a form to the policy's `form-action`, and a provider may hand the user on to
    hosts that no setting here could list.
    """

    @wraps(view)
    def depart(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        destination = view(request, **kwargs)["Location"]
        response = render(request, "accounts/departure.html", {"destination": destination})
        response["Refresh"] = f"0; url={destination}"
        return response

    return require_POST(explaining_failure(depart))

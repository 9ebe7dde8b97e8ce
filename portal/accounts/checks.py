"""System checks that explain a bad configuration at start-up."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
SHORTEST_KEY = 32


def _is_private(url: str) -> bool:
    parts = urlsplit(url)
    return bool(parts.hostname) and (
        parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in _LOOPBACK)
    )


@checks.register()
def site(**options: Any) -> Iterator[checks.CheckMessage]:
    url = urlsplit(settings.SITE_URL)
    if url.scheme not in ("http", "https") or not url.hostname or url.path or url.query:
        hint = "Write the scheme and host that people use, with no path: https://records.example.org"
        yield checks.Error(f"TRAMESA_URL is {settings.SITE_URL!r}.", hint, id="tramesa.E001")
    elif not _is_private(settings.SITE_URL):
        hint = "Put the portal behind a proxy with TLS, and use its https address."
        yield checks.Warning("TRAMESA_URL sends passwords and records unencrypted.", hint, id="tramesa.W001")
    if settings.LANGUAGE_CODE not in dict(settings.LANGUAGES):
        hint = f"Choose from {', '.join(dict(settings.LANGUAGES))}."
        yield checks.Error(f"TRAMESA_LANGUAGE is {settings.LANGUAGE_CODE!r}.", hint, id="tramesa.E002")
    if settings.DATABASES["default"]["ENGINE"].rpartition(".")[2] not in ("sqlite3", "postgresql"):
        yield checks.Error("DATABASE_URL names neither PostgreSQL nor SQLite.", id="tramesa.E003")
    if any(len(key) < SHORTEST_KEY for key in settings.ENCRYPTION_KEYS):
        hint = "Make one with `openssl rand -hex 32`, put it first, and rotate the keys."
        message = f"A key in TRAMESA_ENCRYPTION_KEYS has fewer than {SHORTEST_KEY} characters."
        yield checks.Warning(message, hint, id="tramesa.W002")


@checks.register()
def providers(**options: Any) -> Iterator[checks.CheckMessage]:
    for app in settings.SOCIALACCOUNT_PROVIDERS.get("openid_connect", {}).get("APPS", []):
        if not _is_private(app["settings"]["issuer"]):
            yield checks.Error("TRAMESA_OIDC_ISSUER must be the provider's https address.", id="tramesa.E010")
        if not app["client_id"]:
            yield checks.Error("OpenID Connect needs TRAMESA_OIDC_CLIENT_ID.", id="tramesa.E011")
    for app in settings.SOCIALACCOUNT_PROVIDERS.get("saml", {}).get("APPS", []):
        idp = app["settings"]["idp"]
        if not idp["entity_id"]:
            yield checks.Error("SAML needs TRAMESA_SAML_ENTITY_ID, the provider's entity id.", id="tramesa.E012")
        if not _is_private(idp["metadata_url"] or idp["sso_url"]) or not (idp["metadata_url"] or idp["x509cert"]):
            hint = "Set TRAMESA_SAML_METADATA_URL, or both TRAMESA_SAML_SSO_URL and TRAMESA_SAML_CERTIFICATE."
            yield checks.Error("SAML needs the provider's https address and certificate.", hint, id="tramesa.E013")

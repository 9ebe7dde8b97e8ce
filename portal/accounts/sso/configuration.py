"""allauth's provider settings, from the environment. The settings read this, so it imports no Django."""

from collections.abc import Mapping
from typing import Any

_CLAIMS = "http://schemas.xmlsoap.org/ws/2005/05/identity/claims"
_SAML_USERNAME = ["urn:oid:0.9.2342.19200300.100.1.1", "uid", "urn:oid:1.3.6.1.4.1.5923.1.1.1.6", f"{_CLAIMS}/name"]
_SAML_SUBJECT = [
    "urn:oasis:names:tc:SAML:attribute:subject-id",
    "urn:oasis:names:tc:SAML:attribute:pairwise-id",
    "http://schemas.microsoft.com/identity/claims/objectidentifier",
]


def providers_from(environment: Mapping[str, str]) -> dict[str, Any]:
    providers = {}
    for kind, prefix, build in (("openid_connect", "TRAMESA_OIDC_", _oidc), ("saml", "TRAMESA_SAML_", _saml)):
        given = {name.removeprefix(prefix): v for name, v in environment.items() if name.startswith(prefix) and v}
        if given:
            providers[kind] = {"APPS": [build(given)]}
    return providers


def _oidc(given: dict[str, str]) -> dict[str, Any]:
    issuer = given.get("ISSUER", "").rstrip("/")
    return {
        "provider_id": "oidc",
        "name": given.get("NAME", "OpenID Connect"),
        "client_id": given.get("CLIENT_ID", ""),
        "secret": given.get("CLIENT_SECRET", ""),
        "settings": {
            "issuer": issuer,
            "groups": given.get("GROUPS_CLAIM", "groups"),
            "server_url": issuer,
            "scope": given.get("SCOPES", "openid profile email").split(),
            "oauth_pkce_enabled": True,
        },
    }


def _saml(given: dict[str, str]) -> dict[str, Any]:
    usernames = [given["USERNAME_ATTRIBUTE"]] if "USERNAME_ATTRIBUTE" in given else _SAML_USERNAME
    return {
        "provider_id": "saml",
        "name": given.get("NAME", "SAML"),
        "client_id": "sso",
        "settings": {
            "issuer": given.get("ENTITY_ID", ""),
            "groups": given.get("GROUPS_ATTRIBUTE", "groups"),
            "idp": {
                "entity_id": given.get("ENTITY_ID", ""),
                "metadata_url": given.get("METADATA_URL", ""),
                "sso_url": given.get("SSO_URL", ""),
                "x509cert": given.get("CERTIFICATE", ""),
            },
            "attribute_mapping": {
                # Not the NameID, which many providers change at every sign-in.
                "uid": [*_SAML_SUBJECT, *usernames],
                "username": usernames,
                "email": ["urn:oid:0.9.2342.19200300.100.1.3", "mail", "email", f"{_CLAIMS}/emailaddress"],
                "first_name": ["urn:oid:2.5.4.42", "givenName", f"{_CLAIMS}/givenname"],
                "last_name": ["urn:oid:2.5.4.4", "sn", f"{_CLAIMS}/surname"],
            },
            "advanced": {"allow_single_label_domains": True},
            # SAML has no word for "verified": the address is the directory's own.
            "verified_email": True,
        },
    }

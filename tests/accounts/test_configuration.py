import os
import secrets
import subprocess
import sys

import pytest

from portal.accounts import checks
from portal.accounts.sso.configuration import providers_from
from tests.support.needs import ROOT


def test_the_deployment_checks_are_clean_with_an_https_address(tmp_path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("TRAMESA_", "DJANGO_"))}
    environment |= {"TRAMESA_DATA": str(tmp_path), "TRAMESA_URL": "https://records.example.org"}
    command = [sys.executable, "manage.py", "check", "--deploy", "--fail-level", "DEBUG"]

    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)

    assert (result.stderr, result.stdout) == ("", "System check identified no issues (0 silenced).\n")


def test_pages_allow_nothing_inline_and_nothing_from_elsewhere(db, client):
    policy = client.get("/accounts/login/")["Content-Security-Policy"]
    sources = {source for directive in policy.split("; ") for source in directive.split()[1:]}

    assert "default-src 'self'" in policy
    assert sources == {"'self'", "'none'", "data:"}


@pytest.mark.parametrize(
    ("name", "value", "found"),
    [
        ("SITE_URL", "records.example.org", ["tramesa.E001"]),
        ("SITE_URL", "https://example.org/records", ["tramesa.E001"]),
        ("SITE_URL", "http://records.example.org", ["tramesa.W001"]),
        ("SITE_URL", "http://localhost:8000", []),
        ("LANGUAGE_CODE", "it", ["tramesa.E002"]),
        ("ENCRYPTION_KEYS", ["short"], ["tramesa.W002"]),
        ("ENCRYPTION_KEYS", [secrets.token_hex(32)], []),
    ],
    ids=range(7),
)
def test_a_bad_setting_is_explained(settings, name, value, found):
    setattr(settings, name, value)
    assert [message.id for message in checks.site()] == found


@pytest.mark.parametrize(
    ("environment", "found"),
    [
        ({"TRAMESA_OIDC_ISSUER": "https://id.example.org", "TRAMESA_OIDC_CLIENT_ID": "portal"}, []),
        ({"TRAMESA_OIDC_ISSUER": "http://id.example.org"}, ["tramesa.E010", "tramesa.E011"]),
        ({"TRAMESA_SAML_ENTITY_ID": "urn:id", "TRAMESA_SAML_METADATA_URL": "https://id.example.org/saml"}, []),
        ({"TRAMESA_SAML_SSO_URL": "https://id.example.org/sso"}, ["tramesa.E012", "tramesa.E013"]),
    ],
)
def test_a_half_configured_provider_is_explained(settings, environment, found):
    settings.SOCIALACCOUNT_PROVIDERS = providers_from(environment)
    assert [message.id for message in checks.providers()] == found

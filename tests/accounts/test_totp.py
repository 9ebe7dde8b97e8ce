import json
from io import StringIO

from allauth.mfa.models import Authenticator
from django.core.management import call_command
from django.test import Client
from django.urls import reverse

from portal.audit.models import Entry
from tests.support.codes import code_for
from tests.support.people import PASSWORD, signed_in


def with_password(name):
    client = Client()
    client.post(reverse("account_login"), {"login": name, "password": PASSWORD})
    return client


def enrol(client):
    key = client.get(reverse("mfa_activate_totp")).context["form"].secret
    page = client.post(reverse("mfa_activate_totp"), {"code": code_for(key)}, follow=True)
    return key, page.context["unused_codes"]


def give(client, code):
    client.post(reverse("mfa_authenticate"), {"code": code})
    return client.get("/").status_code == 200


def test_once_it_is_on_the_password_alone_is_not_enough(clerk, django_capture_on_commit_callbacks):
    with django_capture_on_commit_callbacks(execute=True):
        key, _ = enrol(with_password("clerk"))
    client = with_password("clerk")

    assert not give(client, "12345")
    assert give(client, code_for(key, ahead=30))
    assert list(Entry.objects.order_by("pk").values_list("action", flat=True))[1:] == [
        "account.totp_enabled",
        "account.sign_in_failed",
        "account.signed_in",
    ]


def test_a_recovery_code_works_once(clerk):
    _, codes = enrol(with_password("clerk"))

    assert give(with_password("clerk"), codes[0])
    assert not give(with_password("clerk"), codes[0])


def test_the_secret_is_encrypted_at_rest(clerk):
    client = with_password("clerk")
    key, _ = enrol(client)
    stored = {
        name: value for data in Authenticator.objects.values_list("data", flat=True) for name, value in data.items()
    }

    assert key not in json.dumps([stored, dict(client.session)])
    assert stored["secret"].startswith("gAAAA")
    assert stored["seed"].startswith("gAAAA")


def test_an_old_session_must_confirm_the_password_first(clerk):
    response = signed_in(clerk).get(reverse("mfa_activate_totp"), follow=True)
    assert "Confirm that it is you" in response.text


def test_where_it_is_required_an_administrator_can_do_nothing_else_first(
    settings, organisation_admin, site_admin, clerk
):
    settings.REQUIRE_TOTP = True
    assert with_password("clerk").get("/").status_code == 200
    for name in ("admin", "site-admin"):
        client = with_password(name)
        assert client.get(reverse("administration:dashboard")).url == reverse("mfa_activate_totp")

        enrol(client)
        client.post(reverse("mfa_deactivate_totp"))

        assert client.get(reverse("administration:dashboard")).status_code == 200


def test_anyone_else_can_turn_it_off(clerk):
    client = with_password("clerk")
    enrol(client)
    client.post(reverse("mfa_deactivate_totp"))
    assert not Authenticator.objects.exists()


def test_the_command_lets_someone_without_their_phone_back_in(clerk):
    enrol(with_password("clerk"))
    call_command("account", "reset", "clerk", "--totp", stdout=StringIO())
    assert with_password("clerk").get("/").status_code == 200

import pytest
from django.db import IntegrityError, transaction
from django.urls import reverse

from portal.accounts.models import User
from portal.audit.models import Entry
from tests.support.people import PASSWORD, signed_in


def sign_in(client, name="clerk", password=PASSWORD, **request):
    return client.post(reverse("account_login"), {"login": name, "password": password}, **request)


def log():
    return [(entry.action, entry.actor, entry.details) for entry in Entry.objects.order_by("pk")]


@pytest.mark.parametrize("name", ["clerk", "CLERK", " Clerk@Example.org "])
def test_a_user_signs_in_by_name_or_address_and_out_again(client, clerk, name):
    assert sign_in(client, name).url == "/"
    client.post(reverse("account_logout"))

    assert log() == [
        ("account.signed_in", "clerk", {"method": "password", "address": "127.0.0.1"}),
        ("account.signed_out", "clerk", {}),
    ]


def test_failures_look_alike_and_the_log_keeps_nothing_that_was_typed(client, clerk):
    pages = [sign_in(client, password="not the password"), sign_in(client, name="my secret words")]

    assert all("The user name or the password is wrong." in page.text for page in pages)
    assert log() == [
        ("account.sign_in_failed", "clerk", {"cause": "wrong password", "address": "127.0.0.1"}),
        ("account.sign_in_failed", "", {"cause": "unknown user", "address": "127.0.0.1"}),
    ]


def test_five_failures_lock_the_account_for_a_while_from_any_address(client, clerk):
    for number in range(5):
        sign_in(client, password="not the password", REMOTE_ADDR=f"192.0.2.{number}")

    assert "too many failed attempts" in sign_in(client).text


def test_behind_a_proxy_the_limit_falls_on_the_address_that_the_proxy_saw(client, clerk, settings):
    settings.ALLAUTH_TRUSTED_PROXY_COUNT = 1
    settings.ACCOUNT_RATE_LIMITS = {"login_failed": "3/h/ip"}
    for number in range(3):
        sign_in(client, f"nobody-{number}", HTTP_X_FORWARDED_FOR=f"198.51.100.{number}, 192.0.2.1")

    assert "too many failed attempts" in sign_in(client, HTTP_X_FORWARDED_FOR="192.0.2.1").text
    assert sign_in(client, HTTP_X_FORWARDED_FOR="192.0.2.2").status_code == 302
    assert log()[-1][2]["address"] == "192.0.2.2"


def test_with_no_proxy_the_forwarding_header_is_ignored(client, clerk):
    sign_in(client, HTTP_X_FORWARDED_FOR="192.0.2.1")
    assert log()[-1][2]["address"] == "127.0.0.1"


def test_past_the_request_limit_the_page_is_the_portals_own(client, clerk, settings):
    settings.ACCOUNT_RATE_LIMITS = {"login": "1/h/ip"}
    sign_in(client, password="not the password")
    response = sign_in(client)

    assert (response.status_code, "Too many attempts · Tramesa" in response.text) == (429, True)


def test_a_deactivated_user_loses_their_session_and_cannot_return(client, clerk):
    session = signed_in(clerk)
    User.objects.update(is_active=False)

    assert session.get("/").url == "/accounts/login/?next=/&expired=1"
    assert "has been deactivated" in sign_in(client, follow=True).text
    assert "_auth_user_id" not in client.session


def test_a_background_request_after_the_session_ended_leads_back_to_its_page(db, client):
    response = client.get("/accounts/", headers={"HX-Request": "true", "HX-Current-URL": "http://testserver/fonds/1/"})
    assert (response.status_code, response["HX-Redirect"]) == (401, "/accounts/login/?next=/fonds/1/")


@pytest.mark.parametrize("path", ["/accounts/signup/", "/accounts/email/", "/accounts/3rdparty/signup/"])
def test_there_is_no_open_sign_up(db, client, path):
    assert client.get(path).status_code == 404


def test_a_user_name_is_never_changed_freed_or_repeated_in_another_case(clerk):
    renamed = User.objects.get()
    renamed.username = "other"
    for change in (renamed.save, clerk.delete, User.objects.all().delete, User(username="CLERK").save):
        with pytest.raises(IntegrityError), transaction.atomic():
            change()

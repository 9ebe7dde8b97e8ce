import pytest
from django.urls import reverse
from django.utils import translation

from portal.accounts.models import User
from tests.support.people import signed_in


@pytest.fixture(autouse=True)
def _own_language():
    with translation.override("en"):
        yield


def test_the_switch_works_signed_out_and_returns_to_the_page(db, client):
    response = client.post(reverse("language"), {"language": "de", "next": "/accounts/password/reset/"}, follow=True)
    assert (response.request["PATH_INFO"], response["Content-Language"]) == ("/accounts/password/reset/", "de")


def test_the_switch_never_leaves_the_portal(db, client):
    assert client.post(reverse("language"), {"language": "de", "next": "https://elsewhere.invalid/"}).url == "/"


def test_a_signed_in_choice_holds_on_another_device(clerk):
    signed_in(clerk).post(reverse("language"), {"language": "ca"})
    assert '<html lang="ca">' in signed_in(clerk).get("/", headers={"Accept-Language": "fr"}).text


def test_an_unknown_language_is_not_stored(clerk):
    assert signed_in(clerk).post(reverse("language"), {"language": "xx"}).status_code == 404
    assert User.objects.get().language == ""


def test_the_profile_changes_name_and_language_and_nothing_else(clerk):
    form = {"first_name": "Núria", "language": "es", "username": "x", "email": "x@example.org", "is_superuser": "on"}
    signed_in(clerk).post(reverse("profile"), form)

    saved = User.objects.values_list("first_name", "language", "username", "email", "is_superuser").get()
    assert saved == ("Núria", "es", "clerk", "clerk@example.org", False)

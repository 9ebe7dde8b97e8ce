from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from portal.accounts import first_run
from portal.accounts.models import User
from portal.packages.errors import InputError
from tests.support.offices import path_in
from tests.support.people import PASSWORD
from tests.support.together import together

FORM = {"username": "first", "email": "First@Example.org", "password1": PASSWORD, "password2": PASSWORD}


def test_the_link_creates_a_site_administrator_and_signs_them_in(db, client):
    response = client.post(path_in(first_run.setup_link()), FORM, follow=True)

    assert response.redirect_chain == [(reverse("administration:dashboard"), 302)]
    assert list(User.objects.values_list("username", "email", "is_superuser")) == [("first", "first@example.org", True)]


def test_the_link_works_once_even_if_no_administrator_is_left(db, client):
    link = path_in(first_run.setup_link())
    client.post(link, FORM)
    User.objects.update(is_superuser=False)

    assert client.post(link, FORM | {"username": "second", "email": "second@example.org"}).status_code == 404
    assert first_run.setup_link() is None
    assert User.objects.count() == 1


def test_a_wrong_link_makes_no_account(db, client):
    assert client.post(reverse("setup", args=["0" * 40]), FORM).status_code == 404
    assert not User.objects.exists()


def test_there_is_no_link_while_a_site_administrator_exists(site_admin):
    assert first_run.setup_link() is None
    with pytest.raises(CommandError, match="has a site administrator"):
        call_command("account", "setup")


def test_the_command_prints_the_same_link(db):
    call_command("account", "setup", stdout=(out := StringIO()))
    assert out.getvalue().strip() == first_run.setup_link()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"password1": "short", "password2": "short"}, "too short"),
        ({"password1": "123456789012345", "password2": "123456789012345"}, "entirely numeric"),
        ({"password1": "qwertyuiop123", "password2": "qwertyuiop123"}, "too common"),
        ({"username": "fírst"}, "without accents"),
    ],
)
def test_a_refused_form_names_the_cause_and_keeps_the_link(db, client, change, cause):
    assert cause in client.post(path_in(first_run.setup_link()), FORM | change).text
    assert first_run.is_due()


def test_of_several_uses_at_once_only_one_makes_an_account(transactional_db):
    results = together(*(lambda n=n: first_run.create_administrator(User(username=f"user-{n}")) for n in range(4)))

    assert User.objects.count() == 1
    assert sum(isinstance(result, InputError) for result in results) == 3

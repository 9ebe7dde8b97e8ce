from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.test import Client
from django.urls import reverse

from portal.accounts.models import User
from portal.audit.models import Entry
from tests.support.offices import path_in
from tests.support.people import PASSWORD, signed_in

NEW = "ledgers under the stairs"


def choose(link, password=NEW):
    client = Client()
    page = client.get(link, follow=True)
    return client.post(page.request["PATH_INFO"], {"password1": password, "password2": password}, follow=True)


def ask(client, email):
    return client.post(reverse("account_reset_password"), {"email": email}, follow=True)


def test_a_mailed_link_sets_a_password_once_and_ends_other_sessions(client, clerk, run_jobs, mailoutbox, settings):
    session = signed_in(clerk)
    ask(client, "Clerk@example.org")
    run_jobs()
    assert settings.SITE_URL in mailoutbox[0].body
    link = path_in(mailoutbox[0].body)

    assert "too short" in choose(link, "short").text
    assert "Your password is ready" in choose(link).text
    assert "has been used or has expired" in choose(link, "yet another password").text
    assert User.objects.get().check_password(NEW)
    assert session.get("/").status_code == 302
    assert Entry.objects.filter(action="account.password_changed", actor="clerk").count() == 1


def test_unknown_and_deactivated_addresses_get_the_same_page_and_no_mail(client, clerk, run_jobs, mailoutbox):
    User.objects.update(is_active=False)
    for address in ("nobody@example.org", "clerk@example.org"):
        assert "Check your e-mail" in ask(client, address).text
    run_jobs()
    assert mailoutbox == []


def test_the_mail_is_in_the_users_language_not_the_browsers(client, clerk, run_jobs, monkeypatch):
    sent = []
    monkeypatch.setattr("portal.accounts.jobs.send_mail", lambda to, language, *rest: sent.append((to, language)))
    User.objects.update(language="ca")
    ask(client, clerk.email)
    run_jobs()
    assert sent == [("clerk@example.org", "ca")]


def test_changing_the_password_needs_the_old_one(clerk):
    client, form = signed_in(clerk), {"password1": NEW, "password2": NEW}

    assert client.post(reverse("account_change_password"), form | {"oldpassword": "wrong"}).status_code == 200
    assert client.post(reverse("account_change_password"), form | {"oldpassword": PASSWORD}).url == reverse("profile")
    assert User.objects.get().check_password(NEW)


def test_the_command_makes_an_account_whose_owner_chooses_the_password(db):
    call_command("account", "add", "keeper", "--site-admin", stdout=(out := StringIO()))
    assert not User.objects.get().has_usable_password()

    choose(path_in(out.getvalue()))

    user = User.objects.get()
    assert (user.check_password(NEW), user.is_superuser) == (True, True)
    with pytest.raises(CommandError, match="taken"):
        call_command("account", "add", "Keeper")


def test_without_a_mail_server_no_link_is_promised(client, db, settings):
    def offers_a_link():
        page = client.get(reverse("account_reset_password")).text
        return "Send the link" in page, "Ask a site administrator" in page

    assert offers_a_link() == (False, True)
    settings.HAS_MAIL_SERVER = True
    assert offers_a_link() == (True, False)

from datetime import timedelta

import pytest
from django.test import Client
from django.urls import reverse
from django.utils import timezone
from playwright.sync_api import expect

from portal.accounts import invitations, jobs, memberships
from portal.accounts.access import access_to
from portal.accounts.models import Invitation, User
from portal.packages.errors import InputError
from tests.support.browser import sign_in
from tests.support.offices import path_in
from tests.support.people import PASSWORD, signed_in
from tests.support.together import together

ACCOUNT = {"username": "newcomer", "password1": PASSWORD, "password2": PASSWORD}


@pytest.fixture
def invitation(organisation_admin, fonds):
    return invitations.invite(organisation_admin, "New@example.org", "en", fonds, "clerk")


def test_the_mailed_link_makes_one_account_with_the_promised_role(as_admin, client, fonds, run_jobs, mailoutbox):
    form = {"email": "new@example.org", "language": "en", "fonds": fonds.pk, "role": "clerk", "archive_groups": "works"}
    page = as_admin.post(reverse("administration:invite"), form, follow=True)
    run_jobs()
    link = path_in(mailoutbox[0].body)
    assert (mailoutbox[0].to, link in page.text) == (["new@example.org"], True)

    assert client.post(link, ACCOUNT | {"email": "other@example.org"}).url == "/"

    user = User.objects.get(username="newcomer")
    assert (user.email, user.is_superuser) == ("new@example.org", False)
    assert access_to(user, fonds.pk).identity.groups == ("works",)
    assert Client().post(link, ACCOUNT | {"username": "second"}).status_code == 404


def test_with_a_mail_server_the_link_goes_to_the_address_alone(as_admin, invitation, settings):
    settings.HAS_MAIL_SERVER = True
    assert invitation.token not in as_admin.get(reverse("administration:invitations")).text


def test_an_existing_account_signs_in_to_accept(client, organisation_admin, fonds, outsider, researcher):
    link = path_in(invitations.invite(organisation_admin, outsider.email, "en", fonds, "clerk").link)

    assert "Sign in to accept" in client.post(link, ACCOUNT).text
    assert signed_in(researcher).post(link).status_code == 400
    signed_in(outsider).post(link)

    assert access_to(outsider, fonds.pk).may_deposit
    assert not access_to(researcher, fonds.pk).may_deposit


@pytest.mark.parametrize("end", ["expiry", "withdrawal", "replacement", "demotion"])
def test_an_invitation_ends(client, as_admin, organisation_admin, invitation, fonds, end):
    link = path_in(invitation.link)
    assert client.get(link).status_code == 200
    {
        "expiry": lambda: Invitation.objects.update(expires_at=timezone.now()),
        "withdrawal": lambda: as_admin.post(reverse("administration:invitation_withdraw", args=[invitation.pk])),
        "replacement": lambda: invitations.invite(organisation_admin, invitation.email, "en", fonds, "researcher"),
        "demotion": lambda: memberships.grant(None, organisation_admin, fonds, "clerk"),
    }[end]()

    assert client.post(link, ACCOUNT).status_code == 404


def test_an_old_invitation_does_not_bring_back_a_removed_role(organisation_admin, fonds, clerk):
    link = path_in(invitations.invite(organisation_admin, clerk.email, "en", fonds, "archivist").link)
    memberships.revoke(organisation_admin, clerk.memberships.get())
    assert signed_in(clerk).post(link).status_code == 404


def test_its_identifier_alone_is_no_link(client, invitation):
    for token in (str(invitation.pk), f"{invitation.pk}:signature"):
        assert client.get(reverse("invitation", args=[token])).status_code == 404


@pytest.mark.parametrize("name", ["ADMIN", "Tramesa"])
def test_a_name_in_use_is_refused_and_the_link_survives(client, invitation, name):
    assert "This user name is taken" in client.post(path_in(invitation.link), ACCOUNT | {"username": name}).text
    assert Invitation.objects.exists()


def test_of_several_uses_at_once_only_one_makes_an_account(transactional_db, invitation):
    results = together(*(lambda n=n: invitations.accept(invitation, User(username=f"user-{n}")) for n in range(4)))

    assert User.objects.filter(username__startswith="user-").count() == 1
    assert sum(isinstance(result, InputError) for result in results) == 3


def test_mail_that_the_queue_lost_is_sent_later_and_once(site_admin, run_jobs, mailoutbox):
    expires_at = timezone.now() + timedelta(days=6)
    Invitation.objects.create(email="new@example.org", language="en", invited_by=site_admin, expires_at=expires_at)
    for _ in range(2):
        jobs.mail_unsent_invitations()
        run_jobs()
    assert len(mailoutbox) == 1


def test_a_link_is_copied_with_one_press(page, live_server, organisation_admin, invitation):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    sign_in(page, live_server.url, organisation_admin.username, PASSWORD)
    page.goto(live_server.url + reverse("administration:invitations"))

    page.get_by_role("button", name="Copy").click()

    expect(page.get_by_role("status")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == invitation.link

import base64
from urllib.parse import urlsplit

import pytest
from allauth.socialaccount.models import SocialAccount
from django.test import Client
from django.urls import reverse

from portal.accounts import groups, invitations, memberships
from portal.accounts.access import access_to
from portal.accounts.authority import NotAllowed
from portal.accounts.models import Invitation, User
from portal.accounts.sso.configuration import providers_from
from portal.audit.models import Entry
from tests.support.identity_providers import openid_provider, saml_provider
from tests.support.offices import closed_address, path_in
from tests.support.people import PASSWORD

pytestmark = pytest.mark.filterwarnings("ignore:::authlib", "ignore:::oidc_provider_mock", "ignore:::saml2")
only_oidc = pytest.mark.parametrize("provider", ["oidc"], indirect=True)
only_saml = pytest.mark.parametrize("provider", ["saml"], indirect=True)


@pytest.fixture(scope="module")
def oidc():
    with openid_provider() as provider:
        yield provider


@pytest.fixture(scope="module")
def saml(tmp_path_factory, portal_key):
    with saml_provider(tmp_path_factory.mktemp("idp"), portal_key) as provider:
        yield provider


@pytest.fixture(params=["oidc", "saml"])
def provider(request, settings, db):
    provider = request.getfixturevalue(request.param)
    settings.SOCIALACCOUNT_PROVIDERS = providers_from(provider.environment)
    return provider


@pytest.fixture
def clerks(provider, site_admin, fonds):
    group = groups.create(site_admin, "Clerks", fonds.organisation)
    groups.map_to_provider(site_admin, group, provider.id, "registry")
    memberships.grant(None, group, fonds, "clerk")
    return group


def browser():
    return Client(headers={"Host": "testserver"})


def departure(provider, client, **form):
    return client.post(provider.login_path, form).context["destination"]


def sign_in(provider, subject="s1", client=None, **form):
    client = client or browser()
    page = provider.answer(client, departure(provider, client, **form), subject)
    return User.objects.filter(pk=client.session.get("_auth_user_id")).first(), page


def test_a_mapped_group_admits_and_removal_at_the_provider_removes(provider, clerks, fonds):
    provider.enrol("s1", "núria", "Nuria@example.org", ["registry", "choir"])
    user, page = sign_in(provider)
    assert (user.username, user.email, user.has_usable_password()) == ("nuria", "nuria@example.org", False)
    assert access_to(user, fonds.pk).may_deposit
    assert page.client.session.get_expiry_age() <= 10 * 3600
    assert Entry.objects.get(action="account.signed_in").details["method"] == provider.id

    provider.enrol("s1", "renamed", "nuria@example.org")
    again, _ = sign_in(provider)
    assert (again, again.username) == (user, "nuria")
    assert access_to(user, fonds.pk) is None


def test_someone_in_no_mapped_group_gets_no_account(provider, clerks):
    provider.enrol("s1", "visitor", "visitor@example.org", ["choir", clerks.name])
    user, page = sign_in(provider)

    assert (user, "Ask for an invitation" in page.text) == (None, True)
    assert not User.objects.filter(username="visitor").exists()
    assert Entry.objects.get(action="account.sign_in_failed").details["cause"] == "not invited"


def test_a_provider_takes_over_no_account_by_name_or_address(provider, clerks, site_admin):
    provider.enrol("s1", "Site-Admin", "other@example.org", ["registry"])
    user, _ = sign_in(provider)
    assert (user.username, user.is_superuser) == ("Site-Admin-2", False)

    provider.enrol("s2", "someone", site_admin.email, ["registry"])
    user, page = sign_in(provider, "s2")
    assert (user, "already has your e-mail address" in page.text) == (None, True)


@only_oidc
def test_an_unverified_address_is_not_kept(provider, clerks, site_admin):
    provider.enrol("s1", "someone", site_admin.email, ["registry"], email_verified=False)
    user, _ = sign_in(provider)
    assert (user.username, user.email) == ("someone", "")


def test_an_invitation_admits_someone_in_no_mapped_group(provider, site_admin, fonds):
    link, client = path_in(invitations.invite(site_admin, "guest@example.org", "en", fonds, "clerk").link), browser()
    provider.enrol("s1", "guest")
    assert provider.login_path in client.get(link).text

    user, page = sign_in(provider, client=client, next=link)

    assert (user.email, page.request["PATH_INFO"]) == ("guest@example.org", "/")
    assert access_to(user, fonds.pk).may_deposit
    assert not Invitation.objects.exists()


def test_a_linked_account_has_the_providers_groups_only_through_the_provider(provider, clerks, researcher, fonds):
    provider.enrol("s1", "anything", groups=["registry"])
    client, password = browser(), {"login": "researcher", "password": PASSWORD}
    client.post(reverse("account_login"), password)
    assert "Linked" in sign_in(provider, client=client, process="connect")[1].text

    assert sign_in(provider)[0] == researcher
    assert access_to(researcher, fonds.pk).may_deposit

    browser().post(reverse("account_login"), password)
    assert not access_to(researcher, fonds.pk).may_deposit


@only_oidc
def test_a_providers_account_gets_no_password_and_can_be_deactivated(provider, clerks, client, run_jobs, mailoutbox):
    provider.enrol("s1", "staff", "staff@example.org", ["registry"])
    user, page = sign_in(provider)
    assert page.client.get(reverse("account_change_password")).url == reverse("profile")
    assert page.client.get(reverse("mfa_activate_totp")).status_code == 200
    client.post(reverse("account_reset_password"), {"email": user.email})
    run_jobs()
    assert mailoutbox == []

    User.objects.filter(pk=user.pk).update(is_active=False)
    user, page = sign_in(provider)
    assert (user, "has been deactivated" in page.text) == (None, True)


@only_oidc
def test_nobody_adds_to_a_providers_group_by_hand(provider, clerks, site_admin, researcher):
    with pytest.raises(NotAllowed, match="provider decides"):
        groups.add_member(site_admin, clerks, researcher)


@only_oidc
def test_the_same_subject_at_another_issuer_is_another_person(provider, clerks, settings):
    provider.enrol("s1", "staff", groups=["registry"])
    first, _ = sign_in(provider)
    moved = {"TRAMESA_OIDC_ISSUER": provider.url.replace("localhost", "127.0.0.1")}
    settings.SOCIALACCOUNT_PROVIDERS = providers_from(provider.environment | moved)

    assert sign_in(provider)[0] not in (first, None)


@only_oidc
def test_groups_can_lie_inside_another_claim(provider, clerks, settings):
    nested = {"TRAMESA_OIDC_GROUPS_CLAIM": "realm_access.roles"}
    settings.SOCIALACCOUNT_PROVIDERS = providers_from(provider.environment | nested)
    provider.enrol("s1", "staff", realm_access={"roles": ["registry"]})
    assert list(sign_in(provider)[0].groups.all()) == [clerks]


def test_an_answer_counts_only_in_the_browser_that_asked(provider, clerks):
    provider.enrol("s1", "staff", groups=["registry"])
    page = provider.answer(browser(), departure(provider, browser()), "s1")

    assert "did not work" in page.text
    assert not SocialAccount.objects.exists()


@only_saml
def test_an_altered_or_garbled_assertion_is_refused(provider, clerks):
    provider.enrol("s1", "staff", groups=["choir"])
    client = browser()
    form = provider.assertion_form(client, departure(provider, client), "s1")
    altered = base64.b64decode(form.fields["SAMLResponse"]).replace(b">choir<", b">registry<")

    for response in (altered, b"<html>Bad gateway"):
        page = client.post(
            urlsplit(form.action).path, {"SAMLResponse": base64.b64encode(response).decode()}, follow=True
        )
        assert "did not work" in page.text
    assert not SocialAccount.objects.exists()


def test_a_provider_that_is_away_gives_a_message(provider, settings):
    with closed_address() as closed:
        away = {name: value.replace(provider.url, closed) for name, value in provider.environment.items()}
        settings.SOCIALACCOUNT_PROVIDERS = providers_from(away)

        assert "did not work" in browser().post(provider.login_path, follow=True).text

"""The account pages in Chromium, where the content security policy and axe-core apply."""

import pytest
from django.urls import reverse
from playwright.sync_api import expect

from portal.accounts import first_run, groups, memberships
from portal.accounts.models import User
from portal.accounts.sso.configuration import providers_from
from tests.support.browser import assert_accessible, sign_in
from tests.support.codes import code_for
from tests.support.identity_providers import openid_provider
from tests.support.offices import path_in
from tests.support.people import PASSWORD


def create_account(page, name):
    page.get_by_label("User name").fill(name)
    page.fill("[name=password1]", PASSWORD)
    page.fill("[name=password2]", PASSWORD)
    page.get_by_role("button", name="Create the account").click()


def test_the_first_administrator_invites_a_clerk_who_turns_on_two_step_sign_in(page, live_server, fonds):
    page.set_viewport_size({"width": 380, "height": 800})
    page.goto(live_server.url + path_in(first_run.setup_link()))
    page.get_by_label("E-mail address").fill("first@example.org")
    create_account(page, "first")
    expect(page.get_by_role("heading", name="First steps")).to_be_visible()
    assert_accessible(page)

    page.get_by_role("link", name="Invite someone").click()
    page.get_by_label("E-mail address").fill("new@example.org")
    page.get_by_label("Clerk").check()
    assert_accessible(page)
    page.get_by_role("button", name="Send the invitation").click()
    link = path_in(page.locator(".link-to-copy").inner_text())

    page.context.clear_cookies()
    page.goto(live_server.url + link)
    create_account(page, "newcomer")
    expect(page.get_by_role("link", name="New deposit")).to_be_visible()

    page.goto(live_server.url + reverse("profile"))
    page.get_by_role("link", name="Set up two-step sign-in").click()
    key = page.locator("#totp-key").inner_text()
    page.fill("[name=code]", code_for(key))
    page.get_by_role("button", name="Turn on").click()
    expect(page.locator(".recovery-codes li")).to_have_count(10)

    sign_in(page, live_server.url, "newcomer", PASSWORD)
    page.fill("[name=code]", code_for(key, ahead=30))
    page.press("[name=code]", "Enter")
    expect(page.get_by_role("heading", name="My fonds")).to_be_visible()


@pytest.mark.filterwarnings("ignore:::authlib")
def test_the_policy_lets_the_browser_reach_the_provider_and_return(page, live_server, settings, site_admin, fonds):
    group = groups.create(site_admin, "Clerks")
    groups.map_to_provider(site_admin, group, "oidc", "registry")
    memberships.grant(None, group, fonds, "clerk")
    with openid_provider() as provider:
        settings.SOCIALACCOUNT_PROVIDERS = providers_from(provider.environment)
        provider.enrol("s1", "staff", groups=["registry"])
        # The provider's own page asks a CDN for its styles.
        page.route(lambda url: not url.startswith("http://localhost:"), lambda route: route.abort())

        page.goto(live_server.url + reverse("profile"))
        assert_accessible(page)
        page.get_by_role("button", name="Sign in with Town hall").click()
        page.locator("input[name=sub]").fill("s1")
        page.locator("input[name=sub]").press("Enter")

        expect(page.get_by_role("heading", name="My account")).to_be_visible()
    assert list(User.objects.get(username="staff").groups.all()) == [group]

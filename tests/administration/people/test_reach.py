"""An organisation's administrator manages that organisation alone, and gains nothing by it."""

import pytest
from django.contrib.auth.models import Group
from django.urls import reverse

from portal.accounts import groups, invitations, memberships, people
from portal.accounts.access import accesses
from portal.accounts.authority import NotAllowed
from portal.accounts.models import Invitation, User
from tests.support.offices import offline_fonds


@pytest.fixture
def reach(organisation_admin):
    return lambda: [(access.fonds.pk, access.roles, access.identity) for access in accesses(organisation_admin)]


@pytest.fixture
def keepers(site_admin, fonds):
    group = groups.create(site_admin, "Keepers", fonds.organisation)
    memberships.grant(None, group, fonds, "archivist")
    return group


def test_they_cannot_change_or_add_to_their_own_roles(as_admin, organisation_admin, reach):
    works, before = offline_fonds("town", "works"), reach()
    own = reverse("administration:membership", args=[organisation_admin.memberships.get().pk])

    assert "cannot change your own access" in as_admin.post(own, {"role": "admin", "archive_groups": "courts"}).text
    as_admin.post(reverse("administration:grant"), {"user": organisation_admin.pk, "fonds": works.pk, "role": "clerk"})
    with pytest.raises(NotAllowed):
        memberships.grant(organisation_admin, organisation_admin, works, "archivist")
    assert reach() == before


def test_they_cannot_raise_a_group_that_they_are_in(as_admin, organisation_admin, fonds, reach):
    group = groups.create(organisation_admin, "Office", fonds.organisation)
    organisation_admin.groups.add(group)
    before = reach()

    page = as_admin.post(reverse("administration:grant"), {"group": group.pk, "fonds": fonds.pk, "role": "archivist"})

    assert "cannot change your own access" in page.text
    assert reach() == before


def test_they_cannot_join_a_group_or_hand_one_to_a_provider(as_admin, organisation_admin, keepers, reach):
    before = reach()
    as_admin.post(reverse("administration:group_add", args=[keepers.pk]), {"user": organisation_admin.pk})

    with pytest.raises(NotAllowed):
        groups.add_member(organisation_admin, keepers, organisation_admin)
    with pytest.raises(NotAllowed):
        groups.map_to_provider(organisation_admin, keepers, "oidc", "everyone")
    assert reach() == before


@pytest.mark.parametrize("address", ["admin@example.org", "ADMIN@Example.org", "admin+again@example.org"])
def test_they_cannot_invite_themselves(as_admin, fonds, address):
    form = {"email": address, "language": "en", "fonds": fonds.pk, "role": "archivist"}
    assert "cannot invite yourself" in as_admin.post(reverse("administration:invite"), form).text
    assert not Invitation.objects.exists()


@pytest.mark.parametrize("own_address", ["admin@example.org", ""])
def test_they_cannot_accept_their_own_invitation(as_admin, organisation_admin, fonds, reach, own_address):
    User.objects.update(email=own_address)
    invitation, before = invitations.invite(organisation_admin, "new@example.org", "en", fonds, "archivist"), reach()

    assert "is for someone else" in as_admin.post(reverse("invitation", args=[invitation.token])).text
    assert reach() == before


def test_they_see_no_link_that_another_administrator_sent(as_admin, site_admin, fonds):
    invitation = invitations.invite(site_admin, "new@example.org", "en", fonds, "archivist")
    page = as_admin.get(reverse("administration:invitations")).text
    assert ("new@example.org" in page, invitation.token in page) == (True, False)


def test_they_cannot_take_over_an_account(organisation_admin, archivist):
    for attempt in (
        lambda: people.issue_password_link(organisation_admin, archivist),
        lambda: people.remove_totp(organisation_admin, archivist),
        lambda: people.save(organisation_admin, archivist, ["email"]),
        lambda: people.set_active(organisation_admin, archivist, False),
    ):
        with pytest.raises(NotAllowed):
            attempt()


def test_they_change_nothing_in_another_organisation(
    organisation_admin, site_admin, fonds, foreign_fonds, clerk, outsider, keepers
):
    theirs = groups.create(site_admin, "Pilots", foreign_fonds.organisation)
    for attempt in (
        lambda: memberships.grant(organisation_admin, clerk, foreign_fonds, "clerk"),
        lambda: memberships.grant(organisation_admin, outsider, fonds, "clerk"),
        lambda: memberships.grant(organisation_admin, theirs, fonds, "clerk"),
        lambda: memberships.revoke(organisation_admin, outsider.memberships.get()),
        lambda: invitations.invite(organisation_admin, "new@example.org", "en", foreign_fonds, "clerk"),
        lambda: invitations.invite(organisation_admin, "new@example.org", "en", None),
        lambda: groups.create(organisation_admin, "Mine", foreign_fonds.organisation),
        lambda: groups.create(organisation_admin, "Everywhere"),
        lambda: groups.add_member(organisation_admin, theirs, clerk),
        lambda: groups.add_member(organisation_admin, keepers, outsider),
        lambda: groups.delete(organisation_admin, theirs),
    ):
        with pytest.raises(NotAllowed):
            attempt()


def test_nobody_gives_an_organisations_group_a_role_elsewhere(site_admin, keepers, foreign_fonds):
    with pytest.raises(NotAllowed, match="belongs to another organisation"):
        memberships.grant(site_admin, keepers, foreign_fonds, "researcher")


def test_they_cannot_fill_a_group_that_spans_organisations(organisation_admin, fonds, foreign_fonds, clerk):
    auditors = Group.objects.create(name="Auditors")
    for one in (fonds, foreign_fonds):
        memberships.grant(None, auditors, one, "researcher")

    with pytest.raises(NotAllowed):
        groups.add_member(organisation_admin, auditors, clerk)


def test_no_page_names_another_organisations_people_groups_or_fonds(
    as_admin, site_admin, foreign_fonds, clerk, outsider, keepers
):
    memberships.grant(None, clerk, foreign_fonds, "clerk")
    clerk.groups.add(groups.create(site_admin, "Pilots", foreign_fonds.organisation))
    invitations.invite(site_admin, "stranger@example.org", "en", foreign_fonds, "clerk")
    pages = [reverse(f"administration:{name}") for name in ("people", "grant", "groups", "invitations", "invite")]
    pages += [reverse("administration:person", args=[clerk.pk]), reverse("administration:group", args=[keepers.pk])]

    for url in pages:
        page = as_admin.get(url)
        assert page.status_code == 200
        assert [word for word in ("outsider", "elsewhere", "harbour", "Pilots", "stranger") if word in page.text] == []

import re

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portal.accounts import groups, memberships
from portal.accounts.access import access_to
from portal.accounts.models import Membership
from portal.archives.models import Fonds, Organisation
from portal.audit.models import Entry
from tests.support.offices import offline_fonds
from tests.support.people import make_user, signed_in


def test_an_administrator_gives_a_role_in_any_fonds_of_their_organisation(as_admin, clerk):
    works = offline_fonds("town", "works")
    form = {"user": clerk.pk, "fonds": works.pk, "role": "researcher", "metadata_only": "on"}
    as_admin.post(reverse("administration:grant"), form | {"archive_groups": "planning\r\n\r\n cn=a,ou=b \r\nplanning"})

    access = access_to(clerk, works.pk)
    assert (access.identity.groups, access.may_download) == (("cn=a,ou=b", "planning"), False)
    assert Entry.objects.get(action="membership.granted", fonds_id=works.pk).actor == "admin"


def test_a_changed_or_removed_role_applies_on_the_next_request(as_admin, clerk):
    session, held = signed_in(clerk), clerk.memberships.get()

    as_admin.post(reverse("administration:membership", args=[held.pk]), {"role": "archivist"})
    assert "Archivist" in session.get("/").text

    as_admin.post(reverse("administration:revoke", args=[held.pk]))
    assert "You have no fonds yet" in session.get("/").text


def test_giving_a_role_never_overwrites_one(as_admin, fonds):
    user = make_user("reader", fonds, metadata_only=True)
    page = as_admin.post(reverse("administration:grant"), {"user": user.pk, "fonds": fonds.pk, "role": "clerk"})

    assert "already have a role" in page.text
    assert user.memberships.get().metadata_only


def test_the_archivists_group_cannot_be_typed(as_admin, clerk):
    url = reverse("administration:membership", args=[clerk.memberships.get().pk])
    page = as_admin.post(url, {"role": "clerk", "archive_groups": "archivists"})

    assert "and only with it" in page.text
    assert clerk.memberships.get().archive_groups == []


def test_a_group_gives_its_role_to_members_until_they_leave(as_admin, fonds, clerk):
    works = offline_fonds("town", "works")
    page = as_admin.post(reverse("administration:groups"), {"name": "Works", "organisation": fonds.organisation_id})
    group = int(page.url.split("/")[-2])
    as_admin.post(reverse("administration:grant"), {"group": group, "fonds": works.pk, "role": "clerk"})

    as_admin.post(reverse("administration:group_add", args=[group]), {"user": clerk.pk})
    assert access_to(clerk, works.pk).may_deposit
    assert "Through town / Works" in as_admin.get(reverse("administration:people")).text

    as_admin.post(reverse("administration:group_remove", args=[group, clerk.pk]))
    assert access_to(clerk, works.pk) is None

    as_admin.post(reverse("administration:group_delete", args=[group]))
    assert not Membership.objects.filter(fonds=works).exists()


def test_the_table_shows_who_has_what(as_site_admin, fonds, foreign_fonds, clerk, outsider):
    def table(**query):
        rows = as_site_admin.get(reverse("administration:people"), query).context["rows"]
        return {row.person.username: {f.alias: [m.role for m in held] for f, held in row.cells} for row in rows}

    assert table() == {
        "clerk": {"harbour": [], "general": ["clerk"]},
        "outsider": {"harbour": ["archivist"], "general": []},
        "site-admin": {"harbour": [], "general": []},
    }
    assert table(organisation=fonds.organisation_id) == {"clerk": {"general": ["clerk"]}}
    assert list(table(q="OUTSIDER@")) == ["outsider"]


def test_lists_take_no_more_queries_for_more_people(as_site_admin, site_admin, fonds):
    def add(name):
        group = groups.create(site_admin, name, fonds.organisation)
        memberships.grant(None, group, offline_fonds("town", name), "clerk")
        make_user(name, fonds).groups.add(group)

    def queries():
        with CaptureQueriesContext(connection) as captured:
            for route in ("people", "groups", "grant"):
                as_site_admin.get(reverse(f"administration:{route}"))
        return len(captured)

    add("first")
    few = queries()
    for number in range(8):
        add(f"more-{number}")
    assert queries() == few


def test_the_preview_is_the_assertion_that_is_sent(as_admin, fonds):
    user = make_user("reader", fonds, "clerk", archive_groups=["<planning>"])
    Fonds.objects.update(by_code=True, code="F-7")
    Organisation.objects.update(code="0801")
    page = as_admin.get(reverse("administration:assertion", args=[user.pk, fonds.pk]))

    def timeless(assertion):
        return re.sub(r'(ID|Instant)="[^"]*"', "", assertion)

    access = access_to(user, fonds.pk)
    sent = [access.archive.assertion(identity) for identity in (access.identity, access.deposit_identity)]
    assert [timeless(shown) for _, _, shown in page.context["previews"]] == [timeless(one) for one in sent]
    assert ["archivists" in one for one in sent] == [False, True]
    assert "F-7" in page.text
    assert "<planning>" not in page.text

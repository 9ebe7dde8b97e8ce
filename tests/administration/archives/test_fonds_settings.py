import pytest
from django.urls import reverse

from portal.accounts.access import access_to
from portal.archives.models import Fonds
from portal.audit.models import Entry
from portal.connectors.exchange import Grant, SendOptions
from portal.packages.vocabulary import RESTRICTED
from tests.support.needs import eventually
from tests.support.packages import document
from tests.support.people import make_user, signed_in

SETTINGS = {"name": "Council", "max_package_bytes": 50, "max_file_bytes": 20, "urn_owner": "catcert"}


def url(name, target):
    return reverse(f"administration:{name}", args=[target.pk])


def fresh(fonds):
    return Fonds.objects.get(pk=fonds.pk)


@pytest.fixture
def client(organisation_admin):
    return signed_in(organisation_admin)


def test_a_site_administrator_creates_a_fonds_in_the_vault_and_joins_it(site_admin, vault_connection):
    client, data = signed_in(site_admin), {"organisation": "made", "alias": "general", "join": "on"}
    client.post(url("fonds_add", vault_connection), data)
    access = access_to(site_admin, Fonds.objects.named("made/general").pk)
    assert access.archive.find(access.identity, None) == []
    assert "already has a fonds" in client.post(url("fonds_add", vault_connection), data).text
    assert "cannot be an alias" in client.post(url("fonds_add", vault_connection), {**data, "alias": "a/b"}).text


def test_settings_take_effect_and_are_audited(client, fonds):
    data = {**SETTINGS, "review": "on", "accepted_formats": "Application/PDF,\r\n x-fmt/111", "urn_owner": "cesca"}
    drafted_under = fonds.templates[0].urn
    client.post(url("fonds_settings", fonds), data)
    fonds = fresh(fonds)
    assert (fonds.review, fonds.limits.file_bytes) == (True, 20_000_000)
    assert fonds.accepted_formats == ["application/pdf", "x-fmt/111"]
    assert all(":cesca:" in template.urn for template in fonds.templates)
    assert fonds.template(drafted_under).urn == drafted_under
    assert "review=true" in Entry.objects.get(action="fonds.changed", actor="admin").details["changed"]


def test_a_misspelt_format_is_named(client, fonds):
    assert (
        "“pdf” is not a format"
        in client.post(url("fonds_settings", fonds), {**SETTINGS, "accepted_formats": "pdf"}).text
    )


def test_defaults_are_matched_to_the_vocabulary(client, fonds):
    client.post(url("fonds_defaults", fonds), {"producer": " Town hall ", "access": "acces restringit", "suport": ""})
    assert fresh(fonds).defaults == {"producer": "Town hall", "access": RESTRICTED}
    assert "is not one of" in client.post(url("fonds_defaults", fonds), {"access": "secret"}).text


def test_an_organisations_administrator_cannot_point_the_fonds_elsewhere(client, fonds):
    elsewhere = {"by_code": "on", "code": "other", "organisation_code": "other", "active": "on", "options": "{}"}
    assert client.post(url("fonds_link", fonds), elsewhere).status_code == 403
    client.post(url("fonds_settings", fonds), SETTINGS | elsewhere)
    assert fresh(fonds).identity("admin") == fonds.identity("admin")


def test_another_organisations_fonds_does_not_exist(client, make_fonds):
    other = make_fonds("elsewhere")
    pages = ("settings", "defaults", "grants", "grant_remove", "templates", "template_add", "template_offer")
    pages += ("templates_fetch", "vocabulary_upload", "grants_confirm")
    assert {client.post(url(f"fonds_{name}", other)).status_code for name in pages} == {404}
    assert other.alias not in client.get(reverse("administration:fonds_list")).text


def test_going_by_code_needs_both_codes_and_ends_what_was_cached(site_admin, fonds):
    client, data = signed_in(site_admin), {"active": "on", "by_code": "on", "code": "F1"}
    assert "needs both codes" in client.post(url("fonds_link", fonds), data).text
    client.post(url("fonds_link", fonds), {**data, "organisation_code": "08"})
    identity = fresh(fonds).identity("clerk")
    assert (identity.organisation, identity.fonds, identity.by_code) == ("08", "F1", True)
    assert fresh(fonds).access_version > fonds.access_version


def test_a_grant_opens_restricted_records_until_it_is_removed(client, fonds):
    sender = fonds.identity("sender", ("archivists",))
    fonds.archive.send(sender, document(classificacio_seguretat_acces=RESTRICTED), SendOptions("reference"))
    eventually(lambda: fonds.archive.find(sender, None), "the package")
    planner = make_user("planner", fonds, archive_groups=["planning"])
    seen = []
    for route in ("fonds_settings", "fonds_grants", "fonds_grant_remove"):
        client.post(url(route, fonds), {"group": "planning", "series": "A100"})
        access = access_to(planner, fonds.pk)
        seen.append((len(access.archive.find(access.identity, None)), access.fonds.access_version))
    assert seen == [(0, 0), (1, 1), (0, 2)]
    assert Entry.objects.filter(action="fonds.grants_changed").count() == 2


@pytest.mark.parametrize("spelling", ["planning", " Planning\x0b"])
def test_an_organisations_administrator_cannot_grant_their_own_group(client, organisation_admin, fonds, spelling):
    organisation_admin.memberships.update(archive_groups=["planning"])
    assert "a group that you are in" in client.post(url("fonds_grants", fonds), {"group": spelling}).text
    client.post(url("fonds_grants", fonds), {"group": "social"})
    assert fonds.archive.grants(fonds.identity("tests")) == [Grant("social")]

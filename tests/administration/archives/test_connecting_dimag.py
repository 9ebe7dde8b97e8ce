"""The same pages connect an archive that has passwords and a host key, and no certificate."""

import pytest
from django.urls import reverse

from portal.archives.models import Connection, Fonds
from portal.audit.models import Entry
from portal.connectors.registry import archive_class
from tests.support.people import signed_in


@pytest.fixture
def post(site_admin):
    client = signed_in(site_admin)
    return lambda route, arg, **data: client.post(reverse(f"administration:{route}", args=[arg]), data, follow=True)


@pytest.fixture
def typed(dimag):
    defaults = {setting.name: setting.default for setting in archive_class("dimag").settings}
    return {**defaults, **dimag.options, "name": "land", "url": dimag.url}


def secrets_in(text, typed):
    lines = [typed["password"], typed["afis_password"], *typed["sftp_key"].splitlines()[1:2]]
    return [line for line in lines if line in text]


def test_the_host_key_is_pinned_only_as_the_administrator_saw_it(post, typed, dimag):
    page = post("archive_add", "dimag", **typed | {"host_key": ""})
    connection = Connection.objects.get()
    [fingerprint] = connection.findings[-1].offer.values()
    assert f'name="seen" value="{fingerprint}"' in page.text
    assert "DIMAG · " in page.text
    assert [step.label for step in page.context["steps"]] == ["Address", "Test", "Fonds", "People"]

    assert "not what the archive presented" in post("archive_confirm", connection.pk, seen="SHA256:other").text
    assert not Connection.objects.get().healthy
    post("archive_confirm", connection.pk, seen=fingerprint)
    assert Connection.objects.get().healthy
    assert Entry.objects.get(action="archive.setting_confirmed").details["value"] == fingerprint

    assert "root" in post("fonds_add", connection.pk, organisation="stadt", alias="bauamt").context["form"].errors
    post("fonds_add", connection.pk, organisation="stadt", alias="bauamt", root=dimag.root)
    assert dimag.root in post("archive_test", connection.pk).text

    fonds = Fonds.objects.get()
    post("fonds_link", fonds.pk, active="on", root=dimag.root, public="on")
    fonds.refresh_from_db()
    assert (fonds.options["public"], fonds.access_version) == (True, 1)


def test_secrets_are_never_shown_and_a_blank_keeps_them(post, typed):
    refused = post("archive_add", "dimag", **typed | {"name": "two words"})
    post("archive_add", "dimag", **typed)
    connection = Connection.objects.get()
    again = post("archive_address", connection.pk, url="wrong")
    stored = repr([connection.options, connection.secrets.token, list(Entry.objects.values())])
    assert secrets_in(refused.text + again.text + stored, typed) == []

    blanks = {"password": "", "sftp_key": "", "afis_password": "", "forget_afis_password": "on"}
    post("archive_address", connection.pk, **typed | blanks)
    connection.refresh_from_db()
    assert connection.healthy
    assert "afis_password" not in connection.secrets.reveal()


def test_a_root_that_dimag_lacks_is_refused_and_one_that_cannot_be_checked_is_warned_of(post, typed, dimag):
    post("archive_add", "dimag", **typed)
    connection, named = Connection.objects.get(), {"organisation": "stadt", "alias": "bauamt"}
    wrong = {"test-999": "no object test-999", dimag.server.add_package("Plan", dimag.root): "must be that of a struct"}

    for root, cause in wrong.items():
        assert cause in post("fonds_add", connection.pk, **named, root=root).text
    post("fonds_add", connection.pk, **named, root=dimag.root)
    fonds = Fonds.objects.get()
    assert "no object test-999" in post("fonds_link", fonds.pk, active="on", root="test-999").text
    assert Fonds.objects.get().options["root"] == dimag.root

    Connection.objects.update(url=f"{dimag.url}.gone")
    assert "could not be checked" in post("fonds_link", fonds.pk, active="on", root=dimag.other_root).text
    assert Fonds.objects.get().options["root"] == dimag.other_root

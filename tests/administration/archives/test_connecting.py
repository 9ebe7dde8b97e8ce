import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection as database
from django.test.utils import CaptureQueriesContext
from django.urls import reverse

from portal.archives.models import Certificate, Connection
from portal.audit.models import Entry
from tests.support.certificates import key_pair, p12
from tests.support.people import signed_in

SETTINGS = {"route": "upload", "digest": "sha1", "timeout": 60}


def url(name, *args):
    return reverse(f"administration:{name}", args=args)


@pytest.fixture
def client(site_admin):
    return signed_in(site_admin)


def upload(client, connection, pair, password="secret"):
    data = {"certificate": SimpleUploadedFile("portal.p12", p12(pair)), "password": password}
    return client.post(url("archive_certificates", connection.pk), data, follow=True).text


@pytest.mark.parametrize(
    ("given", "field"),
    [({"url": "http://archive.example"}, "url"), ({"name": "two words"}, "name"), ({"ca_bundle": "x"}, "ca_bundle")],
)
def test_a_wrong_value_is_pointed_out_where_it_was_typed(client, given, field):
    data = {"name": "regional", "url": "https://archive.example", **SETTINGS, **given}
    assert list(client.post(url("archive_add", "iarxiu"), data).context["form"].errors) == [field]
    assert not Connection.objects.exists()


def test_a_wrong_password_is_named_and_never_shown_again(client, remote):
    page = upload(client, remote, key_pair("Town hall"), "not-the-password")
    assert "The password does not open this file." in page
    assert "not-the-password" not in page
    assert remote.certificates.count() == 1


def test_an_uploaded_certificate_is_tested_at_once_and_its_key_stays_secret(client, remote):
    pair = key_pair("Stranger")
    assert "does not trust this portal" in upload(client, remote, pair)
    page = client.get(url("archive_certificates", remote.pk)).text
    stored = Certificate.objects.get(state="active")
    assert "CN=Stranger" in page
    assert stored.fingerprint in page
    everything = page + stored.key.token + repr(list(Entry.objects.values()))
    assert pair.key_pem.splitlines()[3] not in everything
    assert Entry.objects.filter(action="certificate.added", actor="site-admin").count() == 1


def test_a_changed_setting_is_audited_and_tested(client, remote, fonds):
    data = {**SETTINGS, "url": remote.url, "digest": "sha256", "poll_seconds": 15}
    assert "It accepts this portal" in client.post(url("archive_address", remote.pk), data, follow=True).text
    assert Entry.objects.get(action="archive.changed").details["changed"] == ["digest"]
    assert b"rsa-sha256" in remote.proxy.exchanges[-1].body


def test_the_built_in_vault_keeps_its_address(client, vault_connection, vault):
    client.post(url("archive_address", vault_connection.pk), {**SETTINGS, "url": "https://archive.example"})
    assert Connection.objects.get().url == vault.url


def test_only_an_archive_without_fonds_can_be_removed(client, remote, fonds):
    client.post(url("archive_sync", remote.pk))
    assert "keeps its history" in client.post(url("archive_remove", remote.pk), follow=True).text
    unused = Connection.objects.create(name="unused", kind="iarxiu", url=remote.url)
    client.post(url("archive_remove", unused.pk))
    assert [connection.name for connection in Connection.objects.all()] == ["remote", "vault"]


def test_an_organisations_administrator_cannot_touch_connections(organisation_admin, remote):
    client, certificate = signed_in(organisation_admin), remote.certificates.get()
    steps = ("address", "test", "confirm", "fonds", "sync", "people", "remove", "certificates")
    addresses = [url("archives"), url("archive_add", "iarxiu"), url("archive", remote.pk), url("fonds_add", remote.pk)]
    addresses += [url(f"archive_{step}", remote.pk) for step in steps]
    addresses += [url(f"certificate_{verb}", remote.pk, certificate.pk) for verb in ("test", "switch", "remove")]
    assert {client.post(address).status_code for address in addresses} == {403}


def test_lists_take_the_same_queries_however_long_they_are(client, fonds, make_fonds):
    def queries():
        pk = fonds.connection.pk
        with CaptureQueriesContext(database) as captured:
            for address in (url("archives"), url("fonds_list"), url("archive_fonds", pk), url("archive_people", pk)):
                assert client.get(address).status_code == 200
        return len(captured)

    queries()
    before = queries()
    for name in ("one", "two", "three"):
        make_fonds(name)
        Connection.objects.create(name=name, kind="iarxiu", url=fonds.connection.url)
    assert queries() == before


def test_the_public_certificate_can_be_downloaded_without_its_key(client, remote):
    upload(client, remote, pair := key_pair("Town hall"))
    address = url("certificate_download", remote.pk, Certificate.objects.latest("pk").pk)

    assert address in client.get(url("archive_certificates", remote.pk)).text
    download = client.get(address)
    assert (download.getvalue().decode(), ".pem" in download["Content-Disposition"]) == (pair.certificate_pem, True)

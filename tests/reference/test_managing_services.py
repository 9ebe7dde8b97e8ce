import pytest
from django.core.management import CommandError

from portal.reference import harvesting
from portal.reference.models import Link, Profile, Service
from tests.support.lists import bind
from tests.support.people import signed_in
from tests.support.saem import DROP, SECRET, TOKEN
from tests.support.saem.harvests import command

PAGES = "/administration/reference/"


def test_a_service_is_added_tested_harvested_and_used_from_the_command_line(fonds, saem, monkeypatch):
    monkeypatch.setenv("TRAMESA_SECRET", SECRET)
    saem.digest = "md5"
    command("add", "gironde", "--url", f"{saem.url}/oai?verb=Identify", "--token", TOKEN, "--digest", "md5")
    assert "The token is accepted." in command("test", "gironde")
    assert "Matières: 3 added, 0 changed, 0 retired" in command("harvest", "gironde")
    assert "Nothing changed." in command("harvest", "gironde")
    assert command("ark", "gironde", "ark:/12345/o67") == "ark:/12345/rf0000001g\n"
    assert "chemin de fer" in command("schemes", "gironde", str(saem.holdings.records["s1"].eid))
    command("link", "gironde", "town", "12345/o67")
    assert fonds.organisation.reference_link.ark == "ark:/12345/o67"


def test_commands_name_the_cause_of_a_refusal(service, saem, monkeypatch):
    monkeypatch.setenv("TRAMESA_SECRET", SECRET)
    saem.before = lambda asked: DROP
    for arguments, cause in [
        (("add", "saem", "--url", saem.url, "--token", TOKEN), "already exists"),
        (("add", "other", "--url", saem.url.removeprefix("http://"), "--token", TOKEN), "not a web address"),
        (("add", "other", "--url", saem.url, "--token", "my token"), "no space"),
        (("harvest", "none"), "no reference service none"),
        (("harvest", "saem"), "was cut. The lists are as they were"),
    ]:
        with pytest.raises(CommandError, match=cause):
            command(*arguments)


def test_the_secret_is_never_shown_and_an_empty_one_keeps_it(site_admin, service, saem):
    client = signed_in(site_admin)
    values = {"name": "saem", "url": saem.url, "token_id": TOKEN, "digest": "md5", "language": "ca", "harvest_hours": 0}
    client.post(f"{PAGES}{service.pk}/edit/", values)
    assert (Service.objects.get().digest, Service.objects.get().secret.reveal()) == ("md5", SECRET)
    assert SECRET not in client.get(f"{PAGES}{service.pk}/edit/").text
    page = client.post(f"{PAGES}{service.pk}/test/").text
    assert all(text in page for text in ("Référentiel", "did not accept the token"))


@pytest.mark.parametrize("ark", ["ark:/12345/u1", "ark:/12345/r1", "ark:/12345/nothing"])
def test_only_an_organisations_ark_can_be_linked(site_admin, fonds, service, ark):
    values = {"organisation": fonds.organisation_id, "ark": ark}
    assert "has no organisation" in signed_in(site_admin).post(f"{PAGES}{service.pk}/links/", values).text
    assert not Link.objects.exists()


def test_a_service_is_removed_only_when_nothing_uses_it(site_admin, fonds, service, link):
    harvesting.run_here(harvesting.request(service))
    client, topics = signed_in(site_admin), service.term_lists.get(kind="concepts")
    client.post(f"{PAGES}{service.pk}/links/{link.pk}/remove/")
    bind(fonds, "descriptors", topics)
    assert "is in use" in client.post(f"{PAGES}{service.pk}/remove/", follow=True).text
    topics.bindings.all().delete()
    client.post(f"{PAGES}{service.pk}/remove/")
    assert not Service.objects.exists()


def test_only_site_administrators_manage_services(organisation_admin, service, link):
    client, own = signed_in(organisation_admin), f"{PAGES}{service.pk}/"
    for url in (PAGES, f"{PAGES}add/", own, f"{own}edit/", f"{own}thesauri/", f"{own}harvest/progress/"):
        assert client.get(url).status_code == 403
    for action in ("test/", "remove/", "harvest/", "harvest/stop/", "links/", f"links/{link.pk}/remove/"):
        assert client.post(own + action).status_code == 403


def test_archivists_read_and_download_each_agents_profiles_but_change_no_harvested_list(archivist, fonds, service):
    harvesting.run_here(harvesting.request(service))
    client, lists = signed_in(archivist), f"/fonds/{fonds.pk}/lists/"
    assert all(text in client.get(f"{lists}profiles/").text for text in ("Direction des routes", "Marchés publics"))
    profile = Profile.objects.get(format="seda02xsd")
    assert "ArchivalProfile" in client.get(f"{lists}profiles/{profile.pk}/").text
    download = client.get(f"{lists}profiles/{profile.pk}/download/")
    assert download["Content-Disposition"] == 'attachment; filename="12345-p1-seda02.xsd"'
    assert b'xmlns="fr:gouv:ae:archive:draft:standard_echange_v0.2"' in download.getvalue()
    assert client.post(f"{lists}{service.term_lists.first().pk}/remove/").status_code == 404

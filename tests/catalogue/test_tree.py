import pytest
from django.urls import reverse

from portal.audit.models import Entry
from portal.catalogue import lookup
from tests.support.cataloguing import catalogued, restricted
from tests.support.consulting import text_of
from tests.support.packages import document
from tests.support.people import signed_in


@pytest.fixture
def fonds(dimag_fonds):
    dimag_fonds.options["public"] = True
    dimag_fonds.save()
    return dimag_fonds


@pytest.fixture
def folder(dimag):
    folder = dimag.server.add("S", "Permits", dimag.root)
    dimag.deposit(document(titol="Notice"), folder)
    return folder


def url(fonds, route, object_id):
    return reverse(f"retrieval:{route}", args=[fonds.pk], query={"object": object_id})


def test_a_folder_is_not_deleted_with_a_record_in_it_that_the_rule_hides(dimag, fonds, folder, organisation_admin):
    hidden, client = dimag.deposit(restricted(titol="Sanction"), folder), signed_in(organisation_admin)
    mark = dimag.server.objects[dimag.server.children(hidden)[0]]
    mark["alternate-id"] = mark["alternate-id"].replace(":closed", ":public")
    mark["titel"] = mark["titel"].replace(" closed", " public")
    deletion = url(fonds, "tree-delete", folder), {"confirmation": folder}

    assert "who may see all that is in it" in client.post(*deletion).text
    assert client.get(url(fonds, "browse", hidden)).status_code == 404
    assert Entry.objects.get(action="package.refused", package=hidden).details == {"cause": "restricted"}

    dimag.server.objects[hidden]["pid"] = dimag.root
    client.post(*deletion)
    assert (folder in dimag.server.objects, catalogued(fonds)) == (False, {"Sanction": "restricted"})


def test_a_folder_with_an_unread_record_says_so_and_gives_no_partial_zip(fonds, folder, researcher, monkeypatch):
    monkeypatch.setattr(lookup, "applied_access", lambda package: 1 / 0)
    client = signed_in(researcher)

    for route in ("browse", "tree-changes"):
        said = text_of(client.get(url(fonds, route, folder)))
        assert ("may be incomplete" in said, "Notice" in said) == (True, False)
    assert "a ZIP might lack them" in text_of(client.get(url(fonds, "tree-download", folder)))

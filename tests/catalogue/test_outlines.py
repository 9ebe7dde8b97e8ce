"""Searching and browsing DIMAG from the catalogue's outline."""

import json
import re
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone

from portal.catalogue import harvesting, listing
from portal.catalogue.models import Outline
from portal.connectors.dimag import service
from portal.connectors.identity import ARCHIVISTS
from tests.support.cataloguing import restricted
from tests.support.consulting import package_url, run_as, search_url, titles
from tests.support.dimag.fixtures import dimag_proxy  # noqa: F401
from tests.support.dimag.storage import now
from tests.support.packages import document
from tests.support.people import signed_in


@pytest.fixture
def fonds(dimag_proxy, dimag_fonds):  # noqa: F811
    return dimag_fonds


@pytest.fixture
def held(dimag, fonds):
    """A folder and its two records, which the catalogue has read and which last changed long ago."""
    folder = dimag.server.add("S", "Permits", dimag.root)
    aids = [dimag.server.add_package(title, folder) for title in ("Mill Lane", "High Street")]
    age(dimag)
    harvesting.update(fonds)
    return folder, *aids


@pytest.fixture
def exported(dimag_proxy, held):  # noqa: F811
    """The AIDs that have been exported since then."""
    earlier = len(dimag_proxy.calls("exportDoc"))
    return lambda: {re.search(rb"<aID>(.*?)<", c.body)[1].decode() for c in dimag_proxy.calls("exportDoc")[earlier:]}


@pytest.fixture
def found(fonds, archivist):
    return lambda *words: sorted(
        hit["title"] for hit in json.loads(run_as(archivist, fonds, "search", *words, "--json"))
    )


def age(dimag):
    for fields in dimag.server.objects.values():
        fields["aenderungs-datum"] = "2020-01-01 00:00:00"


def test_searching_and_browsing_export_nothing_and_opening_only_the_record(dimag, fonds, archivist, held, exported):
    client, (folder, mill, _) = signed_in(archivist), held

    assert titles(client.get(search_url(fonds), {"q": "mill"})) == ["Mill Lane"]
    assert titles(client.get(search_url(fonds), {"q": "nowhere"})) == []
    assert "High Street" in client.get(reverse("retrieval:browse", args=[fonds.pk]), {"object": folder}).text
    assert "Mill" in client.get(reverse("retrieval:tree-changes", args=[fonds.pk]), {"since": "2019-01-01"}).text
    assert exported() == set()
    assert "Mill Lane" in client.get(package_url(fonds, mill)).text
    assert exported() == {mill}


def test_changes_are_followed_without_exporting_the_fonds_or_a_strange_folder(dimag, held, found, exported):
    server, (folder, mill, high) = dimag.server, held
    server.objects[mill] |= {"titel": "Mill Road", "aenderungs-datum": now()}
    server.moveObject(high, dimag.other_root)
    server.add_package("New Street", folder)
    server.add_package("Foreign", dimag.other_root)

    assert found() == ["Mill Road", "New Street"]
    assert exported().isdisjoint({dimag.root, dimag.other_root, folder})
    age(dimag)
    assert found() == ["Mill Road", "New Street"]


def test_a_new_representation_and_a_deletion_are_noticed(dimag, fonds, archivist, held, found, exported):
    server, (_, mill, high) = dimag.server, held
    server.add("F", "plan.pdf", server.add("R", "PDF/A", mill), b"%PDF")
    for aid in server.subtree(high):
        del server.objects[aid]

    changed = json.loads(run_as(archivist, fonds, "tree", "changes", "--json"))

    assert ([line["id"] for line in changed], found()) == ([mill], ["Mill Lane"])
    assert dimag.root not in exported()


def test_a_folder_that_leaves_takes_its_records_along(dimag, fonds, archivist, held, found):
    dimag.server.moveObject(held[0], dimag.other_root)

    assert signed_in(archivist).get(package_url(fonds, held[1])).status_code == 404
    assert found() == []


def test_a_changed_folder_above_the_fonds_is_never_exported(dimag, held, found, exported):
    dimag.server.objects[dimag.top]["aenderungs-datum"] = now()

    assert (found(), exported()) == (["High Street", "Mill Lane"], {dimag.root})


def test_a_record_that_is_found_gone_on_opening_leaves_the_lists(dimag, fonds, archivist, held, found):
    for aid in dimag.server.subtree(held[1]):
        del dimag.server.objects[aid]

    assert signed_in(archivist).get(package_url(fonds, held[1])).status_code == 404
    assert found() == ["High Street"]


def test_the_portals_own_changes_show_though_dimags_clock_lags(fonds, archivist, held, found):
    run_as(archivist, fonds, "tree", "correct", held[1], "--set", "title=Mill Road")
    Outline.objects.update(as_of=timezone.now() + timedelta(minutes=5))

    assert found("road") == ["Mill Road"]


def test_one_persons_search_shows_another_nothing_and_a_new_root_starts_afresh(dimag, fonds, researcher, held, found):
    dimag.deposit(document(titol="Notice"), held[0])
    dimag.deposit(restricted(titol="Sanction"), held[0])
    assert len(found()) == 4
    age(dimag)

    assert [line["title"] for line in json.loads(run_as(researcher, fonds, "tree", "list", "--json"))] == ["Notice"]
    fonds.options["root"] = dimag.other_root
    fonds.save()
    assert found() == []


def test_the_background_update_notices_a_deletion_in_a_quiet_archive(dimag, fonds, held, found, exported):
    for aid in dimag.server.subtree(held[1]):
        del dimag.server.objects[aid]

    listing.list_changes(fonds, fonds.identity("portal", (ARCHIVISTS,)), timezone.now())

    assert (found(), exported()) == (["High Street"], {held[1]})


def test_a_large_fonds_follows_more_changes_one_by_one(dimag, fonds, archivist, held):
    aids = [dimag.server.add("S", f"Series {number}", held[0]) for number in range(750)]
    age(dimag)
    harvesting.update(fonds)
    earlier = len(dimag.server.calls)
    for aid in aids[:14]:
        dimag.server.objects[aid] |= {"titel": "Renamed", "aenderungs-datum": now()}

    listed = json.loads(run_as(archivist, fonds, "tree", "list", held[0], "--json"))

    assert [line["title"] for line in listed].count("Renamed") == dimag.server.calls[earlier:].count("exportDoc") == 14


def test_a_list_of_changes_that_is_too_long_to_read_stops_no_search(dimag, held, found, monkeypatch):
    monkeypatch.setattr(service, "MAX_REPLY_BYTES", 2000)
    for _ in range(300):
        dimag.server.add("S", "Foreign", dimag.other_root)

    assert found() == ["High Street", "Mill Lane"]

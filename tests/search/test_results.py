import threading

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from portal.accounts.models import Membership, Role
from portal.audit.models import Entry
from portal.catalogue.models import Record
from portal.packages.vocabulary import RESTRICTED
from portal.search import finder, results
from tests.support.consulting import link, put, search_url, text_of, through_proxy, titles, tree_of
from tests.support.needs import eventually
from tests.support.packages import document
from tests.support.people import signed_in


@pytest.fixture
def four(fonds):
    described = [
        ("Època", "2024/10", "Actes", "2007-12-31T23:30:00Z"),
        ("Zona", "2024/9", "Actes", "2007-06-01T00:00:00"),
        ("acta", "2024/100", "Decrets", "2008-06-01T00:00:00"),
        ("Festa", "2023/500", "Actes", "2008-07-01T00:00:00"),
    ]
    names = ("titol", "codi_referencia", "titol_serie_documental", "data_creacio")
    put(fonds, *(document(**dict(zip(names, values, strict=True))) for values in described))


@pytest.mark.usefixtures("four")
def test_sorting_paging_narrowing_and_columns_make_no_further_call(fonds, researcher, monkeypatch):
    monkeypatch.setattr(results, "PAGE_SIZE", 3)
    client = signed_in(researcher)
    with through_proxy(fonds) as proxy:
        page = client.get(search_url(fonds), {"q": ""})
        page = client.get(link(page, "Title"))
        assert titles(page) == ["acta", "Època", "Festa"]
        assert titles(client.get(link(page, "Next"))) == ["Zona"]
        assert titles(client.get(link(page, "Title"))) == ["Zona", "Festa", "Època"]
        assert titles(client.get(link(page, "Reference code"))) == ["Festa", "Zona", "Època"]

        page = client.get(link(page, "2008 3"))
        page = client.get(link(page, "Actes 2"))
        assert titles(page) == ["Època", "Festa"]
        assert titles(client.get(link(page, "2008 2"))) == ["Època", "Festa", "Zona"]

        page = client.get(search_url(fonds), {"q": "", "page": 1, "columns": ["ingestUser"]})
        assert tree_of(page).xpath("//thead//a/text()") == ["Title", "Sent by"]
        assert len(proxy.calls("Find")) == 1
    assert Entry.objects.filter(action="search.made", actor="researcher", fonds_id=fonds.pk).count() == 1


def test_searching_again_shows_a_newly_archived_package(fonds, researcher):
    client = signed_in(researcher)
    assert "Nothing was found" in text_of(client.post(search_url(fonds), {"q": "padró"}, follow=True))
    put(fonds, document(titol="Padró"))
    assert titles(client.post(search_url(fonds), {"q": "padró"}, follow=True)) == ["Padró"]


def test_cached_results_reach_no_other_user_and_end_with_the_role(fonds, archivist, researcher):
    put(fonds, document(titol="Sanció", classificacio_seguretat_acces=RESTRICTED))
    address, client = f"{search_url(fonds)}?q=&page=1", signed_in(archivist)
    assert titles(client.get(address)) == ["Sanció"]
    assert titles(signed_in(researcher).get(address)) == []
    Membership.objects.filter(user=archivist).update(role=Role.RESEARCHER)
    assert titles(client.get(address)) == []
    Membership.objects.filter(user=archivist).delete()
    assert client.get(address).status_code == 404


@pytest.mark.usefixtures("four")
@pytest.mark.parametrize(("limit", "is_cut"), [(3, True), (4, False)])
def test_a_list_that_is_cut_short_says_so(fonds, researcher, monkeypatch, limit, is_cut):
    monkeypatch.setattr(finder, "MAX_RESULTS", limit)
    page = signed_in(researcher).get(search_url(fonds), {"q": ""})
    assert len(titles(page)) == limit
    assert ("This list is cut short" in text_of(page)) == is_cut


def test_a_failed_search_does_not_look_empty_and_can_be_tried_again(fonds, researcher):
    put(fonds, document(titol="Padró"))
    client = signed_in(researcher)
    with through_proxy(fonds) as proxy:
        proxy.answer_html("Find")
        page = client.get(search_url(fonds), {"q": "", "page": 1})
        assert "could not be searched" in text_of(page)
        assert "Nothing was found" not in text_of(page)
        assert titles(client.get(link(page, "Try again"))) == ["Padró"]


@pytest.mark.django_db(transaction=True)
def test_a_slow_search_says_so_and_its_results_follow(fonds, researcher, monkeypatch):
    put(fonds, document(titol="Padró"))
    monkeypatch.setattr(finder, "PATIENCE_SECONDS", 0)
    client, release = signed_in(researcher), threading.Event()

    def poll():
        return client.get(search_url(fonds), {"q": "", "page": 1}, headers={"HX-Request": "true", "X-Awaited": "1"})

    with through_proxy(fonds) as proxy:
        proxy.delay("Find", until=release)
        page = client.get(search_url(fonds), {"q": ""})
        assert "is taking longer than usual" in text_of(page)
        assert "Nothing was found" not in text_of(page)
        assert poll().status_code == 204
        release.set()
        eventually(lambda: poll().status_code == 200, "the late results")
        assert titles(poll()) == ["Padró"]
        assert len(proxy.calls("Find")) == 1


def test_the_number_of_queries_does_not_grow_with_the_results(fonds, researcher):
    client = signed_in(researcher)

    def queries(*, first_sight):
        if first_sight:
            Record.objects.all().delete()
        with CaptureQueriesContext(connection) as made:
            client.get(search_url(fonds), {"q": ""})
        return len(made)

    put(fonds, document())
    queries(first_sight=True)
    with_one = queries(first_sight=True), queries(first_sight=False)
    put(fonds, *(document() for _ in range(4)))
    assert (queries(first_sight=True), queries(first_sight=False)) == with_one

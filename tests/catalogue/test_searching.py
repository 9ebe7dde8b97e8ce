import io
import json

import pytest
from django.core.management import CommandError, call_command
from django.urls import reverse

from portal.accounts.access import access_to
from portal.catalogue import filing, searching
from portal.catalogue.models import Record
from portal.catalogue.reader import Reader
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from portal.search import finder
from tests.support.cataloguing import catalogued, restricted, update
from tests.support.consulting import body, link, put, put_one, run_as, search_url, text_of, titles
from tests.support.needs import eventually
from tests.support.packages import document
from tests.support.people import signed_in
from tests.support.together import together

NOTICE = "This list may be incomplete"


@pytest.fixture
def search(fonds, researcher):
    client = signed_in(researcher)
    return lambda q="", **more: client.get(search_url(fonds), {"q": q, "sort": "title", **more})


def test_a_hit_is_looked_up_once_and_in_the_name_of_whoever_searched(fonds, iarxiu, search):
    put(fonds, document(titol="Acta"), restricted(titol="Sanció", data_creacio="1987-06-01T00:00:00"))
    iarxiu.callers.clear()

    page = search()

    assert (titles(page), titles(search())) == (["Acta"], ["Acta"])
    assert ("1 package" in text_of(page), "1987" in text_of(page), NOTICE in text_of(page)) == (True, False, False)
    assert [call for call in iarxiu.callers if call[0] != "Find"] == [("GetPackage", "researcher", ())] * 2


@pytest.mark.parametrize(("limit", "is_cut"), [(1, True), (2, False)])
def test_hidden_hits_neither_fill_a_list_nor_cut_it_short(fonds, search, monkeypatch, limit, is_cut):
    monkeypatch.setattr(finder, "MAX_RESULTS", limit)
    put(fonds, document(), document())
    put(fonds, *(restricted() for _ in range(3)))  # The newest come first.

    page = search()

    assert (len(titles(page)), "cut short" in text_of(page)) == (limit, is_cut)


def test_an_unreadable_hit_stays_hidden_and_the_notice_tells_nothing_of_it(fonds, iarxiu, search, archivist):
    _, unreadable = put(fonds, document(titol="Acta"), document(titol="Padró"))
    iarxiu.fail_on(unreadable)

    page = search()
    matching, other = (text_of(search(word)).replace(word, "") for word in ("Padr", "Zzzz"))

    assert (titles(page), NOTICE in text_of(page), "1 package" in text_of(page)) == (["Acta"], True, True)
    assert (NOTICE in matching, "Nothing was found" in matching, matching) == (True, True, other)
    theirs = signed_in(archivist).get(search_url(fonds), {"q": "", "sort": "title"})
    assert (titles(theirs), NOTICE in text_of(theirs)) == (["Acta", "Padró"], False)
    iarxiu.mend()
    assert (titles(page := search()), NOTICE in text_of(page)) == (["Acta", "Padró"], False)


def test_an_outage_between_finding_and_reading_shows_only_what_is_known(fonds, iarxiu, search):
    put(fonds, document(titol="Known"))
    update(fonds)
    put(fonds, *(document(titol="New") for _ in range(3)))
    iarxiu.exchanges.clear()
    iarxiu.answer_html("GetPackage", times=None)

    page = search()

    assert (titles(page), NOTICE in text_of(page), len(iarxiu.calls("GetPackage"))) == (["Known"], True, 2)


def test_a_page_leaves_what_it_has_no_time_for_and_a_command_reads_it_all(fonds, search, monkeypatch):
    monkeypatch.setattr(searching, "LOOK_UP_SECONDS", 0)
    put(fonds, *(document() for _ in range(3)))

    assert (len(titles(page := search())), NOTICE in text_of(page)) == (1, True)
    out, said = io.StringIO(), io.StringIO()
    call_command("search", "--as", "researcher", "--fonds", fonds.reference, "--json", stdout=out, stderr=said)
    assert (len(json.loads(out.getvalue())), said.getvalue()) == (3, "")


def test_an_export_and_the_command_say_when_they_may_be_incomplete(fonds, iarxiu, researcher, run_jobs):
    iarxiu.fail_on(put(fonds, document(titol="Acta"), document(titol="Padró"))[1])
    client, said = signed_in(researcher), io.StringIO()

    client.post(search_url(fonds, "export"), {"address": "q=", "format": "csv"})
    run_jobs()
    call_command("search", "--as", "researcher", "--fonds", fonds.reference, stdout=io.StringIO(), stderr=said)

    _heads, row, last = body(client.get(link(client.get(reverse("exports:list")), "Download"))).decode().splitlines()
    assert ("Acta" in row, NOTICE in last, NOTICE in said.getvalue()) == (True, True, True)


def test_a_record_that_changed_is_read_again_and_is_hidden_until_it_has_been(fonds, iarxiu, search):
    package_id = put_one(fonds, document(titol="Acta"))
    assert titles(search()) == ["Acta"]

    iarxiu.change(package_id, PUBLIC, RESTRICTED)
    iarxiu.fail_on(package_id)
    assert (titles(search()), catalogued(fonds)) == ([], {"Acta": ""})
    iarxiu.mend()
    assert (titles(search()), catalogued(fonds)) == ([], {"Acta": "restricted"})
    iarxiu.exchanges.clear()
    search()
    assert iarxiu.calls("GetPackage") == []


@pytest.mark.parametrize("way", ["page", "export"])
def test_a_list_that_was_kept_passes_the_rule_each_time(fonds, search, researcher, way):
    put(fonds, document(titol="Acta"), document(titol="Cens"))
    assert titles(search()) == ["Acta", "Cens"]
    Record.objects.filter(description__title="Cens").update(classification="restricted")

    if way == "page":
        shown = search(page=1).content
    else:
        shown = body(signed_in(researcher).post(search_url(fonds, "export"), {"address": "q=", "format": "csv"}))

    assert (b"Acta" in shown, b"Cens" in shown) == (True, False)


@pytest.mark.django_db(transaction=True)
def test_results_that_come_late_pass_the_rule_too(fonds, search, monkeypatch):
    monkeypatch.setattr(finder, "PATIENCE_SECONDS", 0)
    put(fonds, document(titol="Acta"), restricted(titol="Sanció"))

    search()

    assert eventually(lambda: titles(search(page=1)), "the late results") == ["Acta"]
    assert catalogued(fonds) == {"Acta": "public", "Sanció": "restricted"}


@pytest.mark.django_db(transaction=True)
def test_searches_and_a_harvest_at_the_same_moment_file_each_record_once(fonds, researcher):
    put(fonds, *(document(titol=title) for title in "ABC"), restricted(titol="D"))

    def find():
        found = Reader(access_to(researcher, fonds.pk)).find(None)
        return sorted(summary["title"] for summary in found.summaries)

    *found, harvested = together(find, find, find, lambda: update(fonds))

    assert (found, harvested["records"]) == ([["A", "B", "C"]] * 3, 4)


def test_with_no_harvest_searches_get_past_records_that_take_all_their_time(fonds, iarxiu, search, monkeypatch):
    monkeypatch.setattr(searching, "LOOK_UP_SECONDS", 0)
    first, second, _ = ids = sorted(put(fonds, document(), document(), document()))
    filing.note_ids(fonds, ids)
    for package_id in (first, second):
        iarxiu.fail_on(package_id)

    assert [len(titles(search())) for _ in range(3)][-1] == 1
    iarxiu.mend()
    iarxiu.fail_on(first)
    assert [len(titles(search())) for _ in range(2)][-1] == 2


def test_a_list_that_stopped_early_says_so_though_the_harvest_has_caught_up(fonds, researcher, monkeypatch):
    monkeypatch.setattr(searching, "LOOK_UP_SECONDS", 0)
    put(fonds, document(), document(), document())
    put(fonds, restricted())
    search = Reader(access_to(researcher, fonds.pk)).search(None, 2)
    search.ask()
    assert search.sift() is None
    search.ask()
    update(fonds)

    found = search.sift()

    assert (len(found.summaries), found.incomplete) == (2, True)


def test_the_command_fails_in_an_outage_whatever_is_searched_for(fonds, iarxiu, researcher):
    put(fonds, document(titol="Acta"))
    iarxiu.answer_html("GetPackage", times=2)  # The record, and the question whether the archive is down.
    with pytest.raises(CommandError, match="502"):
        run_as(researcher, fonds, "search", "Acta")

    iarxiu.answer_html("GetPackage", times=None)
    with pytest.raises(CommandError, match="502"):
        run_as(researcher, fonds, "search", "Zzzz")

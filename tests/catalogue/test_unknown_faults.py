"""Nobody knows how a real iArxiu says that it has no such package, or that a user may not see it."""

import pytest
from django.urls import reverse

from portal.audit.models import Entry
from portal.catalogue import listing
from portal.catalogue.models import Record
from portal.reference.models import Ark
from tests.support.cataloguing import catalogued, restricted, update
from tests.support.consulting import package_url, put, search_url, text_of, titles
from tests.support.packages import document
from tests.support.people import signed_in
from tests.support.proxy import envelope, fault


@pytest.fixture(autouse=True)
def _unknown_fault(iarxiu):
    iarxiu.missing = fault("java.lang.NullPointerException", "Server")


def test_hidden_and_missing_records_get_one_answer_and_are_logged(fonds, iarxiu, researcher):
    hidden, withheld = put(fonds, restricted(), document())
    update(fonds)
    iarxiu.unlist(withheld)
    iarxiu.fail_on(withheld, "Access denied", "Client")
    Ark.objects.create(holder="hidden", fonds=fonds, value="ark:/12345/hidden", package_id=hidden)
    client = signed_in(researcher)

    def answers(addresses):
        return {(page.status_code, text_of(page)) for page in map(client.get, addresses)}

    pages = answers(package_url(fonds, package_id) for package_id in (hidden, withheld, "none"))
    assert [status for status, _ in pages] == [404]
    assert Entry.objects.filter(action="package.refused").count() == 3
    arks = answers(reverse("reference:ark", args=[f"12345/{name}"]) for name in ("hidden", "none"))
    assert [status for status, _ in arks] == [404]


@pytest.mark.parametrize("text", ["No existeix el paquet", "CORE-PACKAGEVALIDATOR-OBJECTNOTFOUND:mets:No METS"])
def test_a_deleted_record_leaves_the_catalogue(fonds, iarxiu, text):
    iarxiu.missing = fault(text)
    _, deleted = put(fonds, document(titol="Kept"), document(titol="Deleted"))
    update(fonds)
    iarxiu.delete(deleted)
    assert (update(fonds)["removed"], list(catalogued(fonds))) == (1, ["Kept"])


def test_an_empty_reply_for_a_missing_record_is_not_found_too(fonds, iarxiu, researcher):
    iarxiu.answer("GetPackage", envelope("<GetPackageResponse/>"), times=None)
    assert signed_in(researcher).get(package_url(fonds, "none")).status_code == 404


def test_one_unreadable_record_is_not_taken_for_an_outage(fonds, iarxiu, researcher):
    put(fonds, document(titol="Acta"))
    (broken,) = put(fonds, document())  # The newest comes first.
    iarxiu.fail_on(broken)

    assert titles(signed_in(researcher).get(search_url(fonds), {"q": ""})) == ["Acta"]
    assert [failure["id"] for failure in update(fonds)["unreadable"]] == [broken]


def test_records_that_all_failed_for_a_while_come_back_in_one_pass(fonds, iarxiu, background, monkeypatch):
    monkeypatch.setattr(listing, "_MOST_RETRIED", 1)
    for package_id in put(fonds, *(document() for _ in range(3))):
        iarxiu.fail_on(package_id)
    background()
    iarxiu.mend()
    background(minutes=15)
    assert Record.objects.read().count() == 3

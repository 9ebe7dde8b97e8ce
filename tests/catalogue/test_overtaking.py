"""A reading takes time, and the record may be restricted before it is filed."""

import pytest

from portal.accounts.access import access_to
from portal.catalogue import filing
from portal.catalogue.lookup import Lookup
from portal.catalogue.reader import Reader, may_open
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from tests.support.cataloguing import catalogued, update
from tests.support.consulting import package_url, put_one
from tests.support.deposits import draft, packages_in, settle, submit
from tests.support.needs import eventually
from tests.support.packages import document
from tests.support.people import signed_in


@pytest.mark.parametrize("noticed_by", ["opening", "listing"])
@pytest.mark.parametrize("slow", ["search", "page"])
def test_a_slow_reading_does_not_reopen_a_record(fonds, iarxiu, researcher, archivist, monkeypatch, slow, noticed_by):
    package_id, describe = put_one(fonds, document(titol="Acta")), Lookup.describe
    filing.note_ids(fonds, [package_id])

    def overtaken(lookup, package_id):
        monkeypatch.setattr(Lookup, "describe", describe)
        package = describe(lookup, package_id)
        iarxiu.change(package_id, PUBLIC, RESTRICTED, reported=False)
        if noticed_by == "opening":
            Reader(access_to(archivist, fonds.pk)).open(package_id)
        else:
            filing.note_summaries(fonds, [{"packageID": package_id, "lastModifDate": "2030-01-01T00:00:00Z"}])
        return package

    monkeypatch.setattr(Lookup, "describe", overtaken)
    if slow == "search":
        assert Reader(access_to(researcher, fonds.pk)).find(None).summaries == []
    else:
        assert signed_in(researcher).get(package_url(fonds, package_id)).status_code == 404

    assert not may_open(access_to(researcher, fonds.pk), package_id)
    update(fonds)
    assert catalogued(fonds) == {"Acta": "restricted"}


def test_a_deposit_that_is_confirmed_late_does_not_reopen_its_record(fonds, iarxiu, clerk, researcher):
    deposit = settle(submit(draft(clerk, fonds, classificacio_seguretat_acces=PUBLIC)), until="processing")
    (package_id,) = eventually(lambda: packages_in(fonds), "the package")
    iarxiu.change(package_id, PUBLIC, RESTRICTED, reported=False)
    update(fonds)

    assert settle(deposit).state == "archived"
    assert not may_open(access_to(researcher, fonds.pk), package_id)

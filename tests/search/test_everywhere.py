from dataclasses import replace

import pytest
from django.urls import reverse

from portal.accounts.access import accesses
from portal.accounts.models import Membership, Role
from portal.archives.models import Certificate, Connection, Organisation
from portal.connectors.query import Condition, Operator
from portal.packages.errors import InputError
from portal.packages.standard import SUMMARY
from portal.packages.vocabulary import FieldType
from portal.search.catalogue import Catalogue
from portal.search.criteria import Criteria
from tests.support.consulting import link, put, text_of, titles
from tests.support.packages import document
from tests.support.people import make_user, signed_in
from tests.support.proxy import running_proxy


@pytest.fixture
def second(fonds, make_fonds, researcher):
    second = make_fonds("county", name="County council")
    Membership.objects.create(fonds=second, user=researcher, role=Role.RESEARCHER)
    return second


def test_it_searches_the_users_fonds_and_no_other(fonds, second, make_fonds, researcher):
    for place, title in ((fonds, "Acta A"), (second, "Acta B"), (make_fonds("elsewhere"), "Acta C")):
        put(place, document(titol=title))
    client = signed_in(researcher)
    page = client.get(reverse("search:everywhere"), {"q": "acta", "sort": "title"})
    assert titles(page) == ["Acta A", "Acta B"]
    assert titles(client.get(link(page, "county / County council 1"))) == ["Acta B"]
    assert client.get(link(page, "Acta B")).status_code == 200


def test_one_archive_being_down_hides_no_other(fonds, second, researcher):
    put(fonds, document(titol="Acta A"))
    with running_proxy() as broken:
        broken.answer_html(times=None)
        down = Connection.objects.create(name="down", kind="iarxiu", url=broken.url)
        ours = Certificate.objects.get()
        Certificate.objects.create(connection=down, state="active", pem=ours.pem, key=ours.key)
        Organisation.objects.filter(pk=second.organisation_id).update(connection=down)
        page = signed_in(researcher).get(reverse("search:everywhere"), {"q": "acta"})
    assert titles(page) == ["Acta A"]
    assert "County council could not be searched" in text_of(page)


def test_a_user_without_fonds_is_sent_home(db):
    assert signed_in(make_user("nobody")).get(reverse("search:everywhere"), {"q": ""}).url == reverse("home")


@pytest.mark.usefixtures("second")
def test_only_what_an_archive_offers_is_asked_of_it(researcher):
    class Plain(type(accesses(researcher)[0].archive)):
        operators = (Operator.EQUALS,)
        capabilities = frozenset()

        def search_vocabularies(self, templates):
            return [replace(SUMMARY, fields=(SUMMARY.field("title"),))]

    full, plain = accesses(researcher)
    plain.fonds.archive = Plain(plain.archive.configuration)
    assert Criteria("acta del ple").query(Catalogue([plain])) == Condition(
        SUMMARY.urn, "title", Operator.EQUALS, "acta del ple"
    )
    with pytest.raises(InputError, match="cannot be searched here"):
        Criteria(series="Actes").query(Catalogue([plain]))
    both = Catalogue([full, plain])
    assert [field.name for vocabulary in both.vocabularies for field in vocabulary.fields] == ["title"]
    assert (both.operators_for(FieldType.TEXT), both.operators_for(FieldType.DATE)) == ([Operator.EQUALS], [])
    assert both.query_writer is None

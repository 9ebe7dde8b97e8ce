from urllib.parse import urlencode

import pytest

from portal.packages.vocabulary import RESTRICTED
from tests.support.consulting import put, put_one, search_url, text_of, titles, tree_of
from tests.support.packages import case_file, document
from tests.support.people import signed_in


def found(user, fonds, **criteria):
    return titles(signed_in(user).post(search_url(fonds), criteria, follow=True))


def test_the_box_finds_by_title_number_code_or_id(fonds, researcher):
    licence = case_file(titol="Llicència d’obres major", numero_expedient="007", codi_referencia="2024/0012")
    package_id, _ = put(fonds, licence, document(titol="Padró"))
    for text in ("llicencia", "MAJOR llicència", "d'obres", "007", "2024/0012", package_id, f" {package_id}\u00a0"):
        assert found(researcher, fonds, q=text) == ["Llicència d’obres major"], text
    assert found(researcher, fonds, q='"major llicència"') == []
    assert len(found(researcher, fonds, q="")) == 2


def test_the_closest_title_comes_first(fonds, researcher):
    for title in ("Acta del ple", "Acta del ple de maig", "Ple: esborrany del text de l'acta"):
        put(fonds, document(titol=title))
    assert found(researcher, fonds, q="acta del ple")[:2] == ["Acta del ple", "Acta del ple de maig"]


def test_odd_titles_are_plain_text_in_the_search_and_the_page(fonds, researcher):
    odd = ["=1+1", "<b>x</b>", "50%_off"]
    put(fonds, *(document(titol=title) for title in [*odd, "50 coffees"]))
    for title in odd:
        assert found(researcher, fonds, q=title) == [title]


def test_a_day_is_the_whole_local_day(fonds, researcher):
    moments = {
        "eve": "2008-05-16T21:59:59Z",
        "first": "2008-05-16T22:00:00Z",
        "last": "2008-05-17T23:59:59.9995+02:00",
        "next": "2008-05-18T00:00:00",
        "siege": "1714-09-11T00:00:00",
    }
    put(fonds, *(document(titol=title, data_creacio=at) for title, at in moments.items()))
    assert sorted(found(researcher, fonds, since="2008-05-17", until="2008-05-17")) == ["first", "last"]
    assert found(researcher, fonds, since="2008-05-18") == ["next"]
    assert found(researcher, fonds, since="1714-09-11", until="1714-09-11") == ["siege"]
    assert found(researcher, fonds, until="1714-09-10") == []


def test_the_series_filter_narrows_the_box(fonds, researcher):
    put(fonds, document(titol="Acta 1"), document(titol="Acta 2", titol_serie_documental="Decrets"))
    assert found(researcher, fonds, q="acta", series="decrets") == ["Acta 2"]


def test_a_search_lives_in_its_address(fonds, researcher):
    put(fonds, document(titol="Padró"))
    client = signed_in(researcher)
    address = client.post(search_url(fonds), {"q": "padró", "series": "", "since": "2020-01-01"}).url
    assert address == f"{search_url(fonds)}?{urlencode({'q': 'padró', 'since': '2020-01-01'})}"
    page = client.get(address)
    assert titles(page) == ["Padró"]
    assert tree_of(page).xpath("//input[@id='id_q' or @id='id_since']/@value") == ["padró", "2020-01-01"]


def test_a_restricted_package_is_listed_for_archivists_only(fonds, clerk, archivist):
    put_one(fonds, document(titol="Sanció", classificacio_seguretat_acces=RESTRICTED))
    assert found(archivist, fonds, q="sanció") == ["Sanció"]
    assert found(clerk, fonds, q="sanció") == []


def test_an_outsider_gets_nothing(fonds, outsider):
    client = signed_in(outsider)
    for route in ("search", "fields", "preview", "paste", "save", "export"):
        assert client.post(search_url(fonds, route), {"q": ""}).status_code == 404


@pytest.mark.parametrize(
    ("criteria", "cause"),
    [
        ({"since": "yesterday"}, "Dated from: Enter a valid date"),
        ({"since": "2020-01-02", "until": "2020-01-01"}, "ends before it starts"),
        ({"q": "x" * 301}, "at most 300 characters"),
        ({"q": "a\0b"}, "Null characters"),
        ({"where": "eNqrVs"}, "cut short"),
    ],
)
def test_a_bad_address_names_the_cause(fonds, researcher, criteria, cause):
    response = signed_in(researcher).get(search_url(fonds), criteria)
    assert response.status_code == 400
    assert cause in text_of(response)


def test_an_ark_in_the_box_leads_to_its_resolver(fonds, researcher):
    for text in ("ark:/25651/a1", "https://archives.example.org/ark:/25651/a1"):
        assert signed_in(researcher).post(search_url(fonds), {"q": text}).url == "/ark:25651/a1"
    assert signed_in(researcher).get(search_url(fonds), {"q": "ark:/època/à"}).status_code == 200

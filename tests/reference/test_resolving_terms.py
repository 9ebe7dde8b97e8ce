import pytest

from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Meaning
from portal.reference.editions import Edition, Wording
from portal.reference.lists import bound_lists
from tests.support.lists import TOPICS, add_producer, add_series, bind, import_topics, offered

CASE_FILE = standard.vocabulary("Voc_expedient")


def resolve(fonds, field, text):
    choice = bound_lists(fonds, CASE_FILE)[field].resolve(text)
    return choice and choice.value


def test_series_and_producers_bind_once_the_fonds_lists_any(archivist, fonds, make_fonds):
    assert bound_lists(fonds, CASE_FILE) == {}
    add_series(archivist, fonds, "007", "Llicències")
    assert list(bound_lists(fonds, CASE_FILE)) == ["codi_classificacio", "titol_serie_documental"]
    assert list(bound_lists(fonds, standard.SUMMARY)) == ["seriesTitle"]
    add_producer(archivist, fonds, "Àrea d’Urbanisme", "URB")
    assert resolve(fonds, "nom_productor", "urb") == resolve(fonds, "nom_productor", " area d'urbanisme")
    assert resolve(fonds, "nom_productor", "urb") == "Àrea d’Urbanisme"
    assert bound_lists(make_fonds(), CASE_FILE) == {}


def test_a_series_is_found_by_code_or_title_and_fills_the_rest(archivist, fonds):
    add_series(archivist, fonds, "007", "Llicències", PUBLIC)
    fills = {Meaning.SERIES_CODE: "007", Meaning.SERIES_TITLE: "Llicències", Meaning.ACCESS: PUBLIC}
    assert bound_lists(fonds, CASE_FILE)["titol_serie_documental"].resolve("007").fills == fills
    assert resolve(fonds, "codi_classificacio", "LLICENCIES") == "007"
    assert resolve(fonds, "codi_classificacio", "7") is None


def test_series_that_share_a_title_fill_only_what_they_agree_on(archivist, fonds):
    add_series(archivist, fonds, "A1", "Correspondència", PUBLIC)
    add_series(archivist, fonds, "B1", "Correspondència", RESTRICTED)
    choice = bound_lists(fonds, CASE_FILE)["titol_serie_documental"].resolve("correspondencia")
    assert choice.fills == {Meaning.SERIES_TITLE: "Correspondència"}
    assert resolve(fonds, "codi_classificacio", "Correspondència") is None


def test_terms_that_differ_by_an_accent_need_it(archivist, fonds):
    more = ':a a skos:Concept ; skos:prefLabel "côte" . :b a skos:Concept ; skos:prefLabel "côté" .'
    bind(fonds, "descriptors", import_topics(archivist, fonds, TOPICS + more))
    found = [resolve(fonds, "descriptors", text) for text in ("côté", "cote", "main-d'oeuvre", "Voie ferree", "fer")]
    assert found == ["côté", None, "main-d’œuvre", "chemin de fer", None]


def test_a_retired_term_is_no_longer_accepted(archivist, fonds):
    bind(fonds, "descriptors", import_topics(archivist, fonds))
    assert resolve(fonds, "descriptors", "chemin de fer")
    import_topics(archivist, fonds, TOPICS.partition(":rail")[0])
    assert resolve(fonds, "descriptors", "chemin de fer") is None


def test_any_number_of_values_costs_one_query(archivist, fonds, django_assert_num_queries):
    bind(fonds, "descriptors", import_topics(archivist, fonds))
    with django_assert_num_queries(3):
        topics = bound_lists(fonds, CASE_FILE)["descriptors"]
        assert not any(topics.resolve(f"term {number}") for number in range(2000))


def test_of_two_writers_at_once_the_later_wins_whole(archivist, fonds):
    topics = import_topics(archivist, fonds)
    before, earlier = offered(topics), Edition(topics)
    earlier.write([Wording("a", "pêche")], retire=earlier.current)
    assert offered(topics) == before

    later = Edition(topics)
    later.write([Wording("b", "forêt")])
    with pytest.raises(InputError, match="Somebody else changed"):
        earlier.publish()
    later.publish()
    assert offered(topics) == sorted([*before, "forêt"])

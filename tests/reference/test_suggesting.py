import pytest

from portal.packages import standard
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from portal.reference.widgets import TypeAhead
from tests.support.lists import TOPICS, add_series, bind, import_topics
from tests.support.people import signed_in

DOCUMENT = standard.vocabulary("Voc_document")


@pytest.fixture
def ask(clerk, fonds):
    def reply(field, query, user=clerk, **options):
        url = TypeAhead(fonds, DOCUMENT, DOCUMENT.field(field), **options).attrs["data-typeahead"]
        response = signed_in(user).get(f"{url}&q={query}")
        return response.json()["suggestions"] if response.status_code == 200 else response.status_code

    return reply


def values(suggestions):
    return [suggestion["value"] for suggestion in suggestions]


def test_suggestions_ignore_accents_know_other_labels_and_show_broader_terms(ask, archivist, fonds):
    bind(fonds, "descriptors", import_topics(archivist, fonds))
    [rail] = ask("descriptors", "FERREE vo")
    assert (rail["value"], rail["alternative"], rail["broader"]) == (
        "chemin de fer",
        "voie ferrée",
        "économie › transport",
    )
    [labour] = ask("descriptors", "mindeuv")
    assert (labour["value"], labour["alternative"]) == ("main-d’œuvre", "")
    assert ask("descriptors", "%25") == ask("descriptors", "_") == ask("descriptors", "a%00z") == []


def test_whole_names_come_first_then_starts_of_names_then_starts_of_words(ask, archivist, fonds):
    labels = ["port", "portail", "avant port", "aéroport"]
    more = "".join(f':t{n} a skos:Concept ; skos:prefLabel "{label}" .' for n, label in enumerate(reversed(labels)))
    bind(fonds, "descriptors", import_topics(archivist, fonds, TOPICS + more))
    assert values(ask("descriptors", "port")) == [*labels, "transport"]


def test_a_retired_term_is_suggested_for_searches_only(ask, archivist, fonds):
    add_series(archivist, fonds, "007", "Llicències", retired=True)
    assert ask("titol_serie_documental", "llic") == []
    [found] = ask("titol_serie_documental", "llic", searching=True)
    assert (found["retired"], found["fills"]) == (True, {})


def test_a_series_imposes_restricted_access_and_only_proposes_public(ask, archivist, fonds):
    add_series(archivist, fonds, "A", "Actes", PUBLIC)
    add_series(archivist, fonds, "B", "Beques", RESTRICTED)
    minutes, grants = ask("titol_serie_documental", "")
    access = "classificacio_seguretat_acces"
    assert (minutes["fills"], minutes["defaults"]) == ({"codi_classificacio": "A"}, {access: PUBLIC})
    assert (grants["fills"], grants["defaults"]) == ({"codi_classificacio": "B", access: RESTRICTED}, {})


def test_long_fixed_choices_are_suggested_too(ask):
    assert len(ask("tipus_document", "")) == 20
    assert values(ask("tipus_document", "sol.licitud"))[0] == "Application"


def test_an_outsider_gets_no_suggestion(ask, outsider):
    assert ask("tipus_document", "", user=outsider) == 404

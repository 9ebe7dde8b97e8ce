"""Lists for a fonds, made as an archivist makes them."""

from portal.accounts.access import access_to
from portal.reference import keeping
from portal.reference.editions import Wording
from portal.reference.models import Binding

TOPICS = """@prefix skos: <http://www.w3.org/2004/02/skos/core#> . @prefix : <https://example.org/> .
:topics a skos:ConceptScheme ; skos:prefLabel "Matières" .
:economy a skos:Concept ; skos:prefLabel "économie" .
:transport a skos:Concept ; skos:prefLabel "transport" ; skos:broader :economy .
:rail a skos:Concept ; skos:prefLabel "chemin de fer" ; skos:altLabel "voie ferrée" ; skos:broader :transport .
:labour a skos:Concept ; skos:prefLabel "main-d’œuvre" ; skos:hiddenLabel "mindeuvre" ; skos:broader :economy .
"""


def add_series(archivist, fonds, code, title, access="", **more):
    wording = Wording(keeping.new_key(), title, code, access, **more)
    keeping.save_term(access_to(archivist, fonds.pk), "series", wording)
    return wording


def add_producer(archivist, fonds, name, *alternatives):
    wording = Wording(keeping.new_key(), name, alternatives=alternatives)
    keeping.save_term(access_to(archivist, fonds.pk), "producers", wording)
    return wording


def import_topics(archivist, fonds, text=TOPICS):
    return keeping.import_skos(access_to(archivist, fonds.pk), "topics.ttl", text.encode(), "fr")[0].term_list


def bind(fonds, field, term_list):
    for vocabulary in fonds.vocabularies:
        Binding.objects.create(fonds=fonds, vocabulary=vocabulary.urn, field=field, term_list=term_list)


def offered(term_list):
    return sorted(term_list.terms.filter(retired=False).values_list("label", flat=True))

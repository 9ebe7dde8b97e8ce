import pytest

from portal.connectors.saem.eac import read_eac
from portal.connectors.saem.skos import read_skos
from portal.packages.errors import InputError
from tests.support.saem.holdings import eac, rdf

SKOS = "http://www.w3.org/2004/02/skos/core#"
TURTLE = f"""# Topics
@prefix skos: <{SKOS}> . @prefix : <https://example.org/> .
:topics a skos:ConceptScheme ; skos:prefLabel "Temes"@ca, "Topics"@en ; skos:hasTopConcept :water .
:water a skos:Concept ; skos:prefLabel "Aigües"@ca-ES, "Water"@en ; skos:narrower :wells .
:wells a skos:Concept ; skos:prefLabel "Pous"@ca ; skos:altLabel "Pous d’aigua" ; skos:hiddenLabel "pos" .
:mills a skos:Concept ; skos:prefLabel "Molins"@ca ; <http://www.w3.org/2002/07/owl#deprecated> true .
"""


def concept(label, about="https://example.org/c"):
    return rdf(f'<skos:Concept rdf:about="{about}"><skos:prefLabel>{label}</skos:prefLabel></skos:Concept>')


def test_turtle_gives_labels_in_the_language_asked_for_and_links_from_either_end():
    [scheme] = read_skos(TURTLE.encode(), "ca")
    water, wells, mills = scheme.concepts
    assert (scheme.title, water.label, water.alternatives) == ("Temes", "Aigües", ("Water",))
    assert (wells.broader, wells.alternatives, wells.hidden) == (water.key, ("Pous d’aigua",), ("pos",))
    assert (mills.retired, wells.retired) == (True, False)
    assert [entry.label for entry in read_skos(TURTLE.encode(), "en")[0].concepts] == ["Water", "Pous", "Molins"]
    assert read_skos(TURTLE.encode(), "de")[0].concepts[0].label == "Aigües"


def test_skos_xl_labels_and_nested_concepts_are_read():
    label = '<prefLabel xmlns="http://www.w3.org/2008/05/skos-xl#"><Label><literalForm>Pous</literalForm></Label></prefLabel>'
    above = '<skos:broader><skos:Concept rdf:ID="water" skos:prefLabel="Aigües"/></skos:broader>'
    [scheme] = read_skos(rdf(f'<skos:Concept rdf:ID="wells">{label}{above}</skos:Concept>').encode(), "ca")
    wells, water = scheme.concepts
    assert (wells.label, water.label, wells.broader) == ("Pous", "Aigües", water.key)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_an_editors_abbreviations_are_written_out_in_any_encoding(encoding):
    doctype = """<!DOCTYPE rdf:RDF [ <!-- it's short --> <!ENTITY base 'https://example.org/%C3%A9#' > ]>"""
    body = concept("d’època &amp; <![CDATA[&base;]]>", about="&base;c")
    [scheme] = read_skos(f'\n<?xml version="1.0" encoding="UTF-8"?>\r\n{doctype}{body}'.encode(encoding), "ca")
    assert scheme.concepts[0][:2] == ("https://example.org/%C3%A9#c", "d’època & &base;")


@pytest.mark.parametrize(
    ("entities", "label"),
    [
        ('<!ENTITY a SYSTEM "names.txt">', "&a;"),
        ('<!ENTITY a "x"><!ENTITY b "&a;&a;">', "&b;"),
        ('<!ENTITY % a "x">', "x"),
        (f'<!ENTITY a "{"x" * 300}">', "&a;" * 1000),
    ],
)
def test_any_other_entity_is_refused_with_what_to_do(entities, label):
    with pytest.raises(InputError, match="Save it without them"):
        read_skos(f"<!DOCTYPE rdf:RDF [{entities}]>{concept(label)}".encode(), "ca")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (eac("Mairie"), "RDF cannot be read|no SKOS concept"),
        (rdf(""), "no SKOS concept"),
        (rdf('<skos:Concept rdf:about="a" rdf:ID="b"/>'), "RDF cannot be read"),
        (TURTLE[:-20], "RDF cannot be read"),
        (TURTLE + ":a :b " + "[ :b " * 5000, "RDF cannot be read"),
        ("code;title", "not well formed"),
    ],
    ids=["eac", "empty", "bad-rdf", "cut", "deep", "csv"],
)
def test_a_file_that_is_no_vocabulary_is_refused_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_skos(text.encode(), "ca")


def test_the_authorised_name_is_the_label_wherever_it_comes():
    record = read_eac(eac("Conseil général", "CG", record_id="007").encode())
    assert (record.key, record.label, record.alternatives) == ("007", "Conseil général", ("CG",))


@pytest.mark.parametrize("tag", ["control", "identity", "entityType", "nameEntry", "part"])
def test_a_record_is_refused_by_the_name_of_what_it_lacks(tag):
    with pytest.raises(InputError, match=f"lacks its {tag} element"):
        read_eac(eac("Mairie").replace(f"{tag}>", "other>").encode())

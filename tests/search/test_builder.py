import json
import random
import re
import zlib

import pytest
from django.utils.http import urlsafe_base64_encode

from portal.connectors.query import MAX_CONDITIONS, MAX_DEPTH, Operator
from portal.packages import standard
from portal.search.rows import RowGroup
from tests.support.consulting import put, search_url, text_of, titles, tree_of
from tests.support.lists import add_series
from tests.support.needs import shared
from tests.support.packages import document
from tests.support.people import signed_in

AMD, CASE = standard.SUMMARY.urn, standard.vocabulary("Voc_expedient").urn


def row(field="title", operator="like", value="acta", upper="", kind="text", vocabulary=AMD):
    return {
        "vocabulary": vocabulary,
        "field": field,
        "type": kind,
        "operator": operator,
        "value": value,
        "upper": upper,
    }


def group(*members, match="all"):
    return {"match": match, "members": list(members)}


def nested(depth, innermost):
    for level in range(depth):
        innermost = group(row(), innermost, match="any" if level % 2 else "all")
    return innermost


@pytest.fixture
def post(fonds, researcher):
    client = signed_in(researcher)

    def post(route, tree=None, **data):
        return client.post(search_url(fonds, route), data | ({"tree": json.dumps(tree)} if tree else {}), follow=True)

    return post


def test_the_search_is_said_back_in_a_sentence(post):
    tree = group(
        group(
            row(value="<b>"), row("identificador_volum", "greater", "2", kind="integer", vocabulary=CASE), match="any"
        ),
        row("openingDate", "between", "2008-05-17", "2008-05-18", "date"),
        row("preservation", "equals", "false", kind="boolean"),
        group(row(value="  ")),
    )
    assert post("preview", tree).json()["sentence"] == (
        "Packages where (Title contains “<b>” or Volume number (Case file) is more than 2) "
        "and Opening date is between 17 May 2008 and 18 May 2008 and Evidence preserved is no."
    )


def test_every_operator_and_value_type_is_on_offer(fonds, researcher):
    offer = signed_in(researcher).get(search_url(fonds, "fields")).json()
    assert {name for kind in offer["types"].values() for name, _label in kind["operators"]} == set(Operator)
    assert set(offer["types"]) == {"text", "integer", "decimal", "boolean", "date", "datetime"}
    assert [vocabulary["urn"] for vocabulary in offer["vocabularies"]] == [AMD, *(v.urn for v in fonds.vocabularies)]


def test_listed_series_are_suggested_in_the_filter_and_the_builder(fonds, researcher, archivist):
    client = signed_in(researcher)

    def in_filter():
        return tree_of(client.get(search_url(fonds))).get_element_by_id("id_series").get("data-typeahead")

    assert in_filter() is None
    add_series(archivist, fonds, "A100", "Llicències")
    fields = client.get(search_url(fonds, "fields")).json()["vocabularies"][1]["fields"]
    (series,) = (field for field in fields if field["name"] == "titol_serie_documental")
    for address in (in_filter(), series["attributes"]["data-typeahead"]):
        assert [found["value"] for found in client.get(f"{address}&q=llice").json()["suggestions"]] == ["Llicències"]


def test_the_example_of_the_consultation_document_can_be_pasted(fonds, post):
    put(fonds, document(titol="Menor", titol_serie_documental="Expedient menors"), document())
    text = shared("specs/iarxiu-consultation.ca.txt").read_text()
    tree = post("paste", text=re.search(r"<search:search .*?</search:search>", text, re.DOTALL)[0]).json()["tree"]
    assert tree == group(
        row("ingestDateTime", "greater", "2002-05-01T02:00:00", kind="datetime"),
        row("seriesTitle", "like", "Expedient menors"),
    )
    assert titles(post("search", tree)) == ["Menor"]


@pytest.mark.parametrize(
    "condition",
    [
        row("openingDate", "equals", "2024-10-27", kind="date"),
        row("openingDate", "greater", "1714-09-11", kind="date"),
        row("openingDate", "less", "2024-10-27T02:30:00", kind="datetime"),
        row("openingDate", "less", "2024-10-27T02:30:00+01:00", kind="datetime"),
        row("pes", "between", "0.5", "2.25", "decimal", "urn:iarxiu:2.0:vocabularies:town:Voc_mostra"),
    ],
)
def test_the_live_xml_pastes_back_as_the_same_row(post, condition):
    xml = post("preview", group(condition)).json()["xml"]
    assert post("paste", text=xml).json()["tree"] == group(condition)


def test_a_pasted_date_without_a_zone_is_local(post):
    test = "<less><value><date>2008-05-17T00:00:00</date></value></less>"
    pasted = post("paste", text=f'<search><target vocabularyURN="{AMD}" name="openingDate">{test}</target></search>')
    assert pasted.json()["tree"] == group(row("openingDate", "less", "2008-05-17", kind="date"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not well formed"),
        ("<search><and>", "not well formed"),
        ('<!DOCTYPE s [<!ENTITY e "x">]><search/>', "DOCTYPE"),
        ("<search>" + "<or>" * 40 + "</or>" * 40 + "</search>", "deep at most"),
        ("x" * 200_001, "200 kB at most"),
        (
            '<search><target vocabularyURN="u" name="n"><like><value><string/></value></like></target></search>',
            "has no value",
        ),
    ],
    ids=["nothing", "cut", "doctype", "deep", "large", "blank value"],
)
def test_pasted_xml_that_cannot_be_used_names_the_cause(post, text, cause):
    assert cause in post("paste", text=text).json()["error"]


def test_the_largest_and_deepest_tree_runs_beside_the_box_and_the_filters(fonds, post):
    put(fonds, document())
    days = [
        row("openingDate", "notEquals", f"{1950 + n}-01-01", kind="date") for n in range(MAX_CONDITIONS - MAX_DEPTH + 1)
    ]
    page = post("search", nested(MAX_DEPTH - 1, group(*days)), q="acta ple", series="actes", since="2000-01-01")
    assert titles(page) == ["Acta del ple"]


@pytest.mark.parametrize(
    ("tree", "cause"),
    [
        (nested(MAX_DEPTH + 1, row()), "nested 6 deep at most"),
        (group(*[row()] * (MAX_CONDITIONS + 1)), "60 conditions at most"),
        (
            group(*(row(value=random.Random(n).randbytes(140).hex()) for n in range(50))),
            "too long to fit in an address",
        ),
        (group(row("packageHash", "equals", "1.5", kind="integer")), "“1.5” cannot be used for “Duplicate key”"),
        (group(row("packageHash", "equals", "nan", kind="decimal")), "It must be a number"),
        (group(row("packageHash", "like", "1", kind="integer")), "cannot be compared in that way"),
        (group(row("openingDate", "between", "2008-05-17", kind="date")), "Give both ends"),
        (group(row(field="")), "Give the vocabulary and the name"),
        (group(row(value=["a"])), "cannot be read"),
        (group(7), "cannot be read"),
    ],
)
def test_a_refused_tree_names_the_cause_and_stays_in_the_form(post, tree, cause):
    page = post("search", tree)
    assert page.status_code == 400
    assert cause in text_of(page)
    assert cause in post("preview", tree).json()["error"]
    assert json.loads(tree_of(page).xpath("//input[@name='tree']/@value")[0]) == tree


def test_sixty_ordinary_conditions_make_a_short_address():
    rows = [row("interessat", "equals", f"Persona número {n}", vocabulary=CASE) for n in range(MAX_CONDITIONS)]
    tree = RowGroup.from_json(json.dumps(group(*rows, match="any")))
    assert len(tree.to_token()) < 600
    assert RowGroup.from_token(tree.to_token()) == tree


def test_an_address_that_inflates_past_the_limit_is_refused(fonds, researcher):
    token = urlsafe_base64_encode(zlib.compress(b" " * 3_000_000 + json.dumps(group(row())).encode()))
    assert signed_in(researcher).get(search_url(fonds), {"where": token}).status_code == 400

import random
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from lxml import etree

from portal.connectors.configuration import Configuration
from portal.connectors.errors import Refused
from portal.connectors.iarxiu.archive import IArxiu
from portal.connectors.iarxiu.search_xml import EVERYTHING, NOTHING, read_search, write_search
from portal.connectors.query import MAX_DEPTH, Condition, Group, Match, Operator, conditions
from portal.packages.standard import SUMMARY
from tests.support.needs import shared

ARCHIVE = IArxiu(Configuration("https://archive.example"))
OLD_DAY = datetime(1714, 9, 11, tzinfo=ZoneInfo("Europe/Madrid"))
VALUES = ["", " a <&> ’ ", "50%_off", 0, -7, 2**40, 1.5, 1e-7, True, False, OLD_DAY, datetime(2024, 5, 17, tzinfo=UTC)]
TARGET = '<target vocabularyURN="urn:v" name="n"><like><value><string>é</string></value></like></target>'


def random_query(chance, depth=0):
    if depth == 4 or chance.random() < 0.35:
        operator = chance.choice(list(Operator))
        ends = chance.choices(VALUES, k=2 if operator == Operator.BETWEEN else 1)
        return Condition(SUMMARY.urn, f"field{chance.randrange(5)}", operator, *ends)
    members = tuple(random_query(chance, depth + 1) for _ in range(chance.choice([0, 1, 2, 2, 2, 3])))
    return Group(chance.choice(list(Match)), members)


def holds(query, true_fields):
    if isinstance(query, Condition):
        return query == EVERYTHING or (query != NOTHING and query.field in true_fields)
    return (all if query.match == Match.ALL else any)(holds(member, true_fields) for member in query.members)


def own_conditions(query):
    ends = lambda c: [end.timestamp() if isinstance(end, datetime) else end for end in (c.value, c.upper)]  # noqa: E731
    return {(c.field, c.operator, *ends(c)) for c in conditions(query) if c not in (EVERYTHING, NOTHING)}


def test_any_tree_becomes_valid_xml_with_the_same_meaning():
    schema = etree.XMLSchema(etree.parse(shared("iarxiu/schemas/indexer.xsd")))
    chance = random.Random(1)
    for _ in range(300):
        query = random_query(chance)
        sent = etree.fromstring(etree.tostring(write_search(query)))
        schema.assertValid(sent)
        back = read_search(sent)
        assert own_conditions(back) == own_conditions(query)
        for bits in range(32):
            true_fields = {f"field{n}" for n in range(5) if bits >> n & 1}
            assert holds(back, true_fields) == holds(query, true_fields)


def test_an_and_of_many_ors_grows_by_one_condition_and_reads_back_as_it_was():
    either = [tuple(Condition("urn:v", f"f{n}", Operator.EQUALS, v) for v in "ab") for n in range(30)]
    query = Group(Match.ALL, tuple(Group(Match.ANY, pair) for pair in either))
    text = ARCHIVE.write_query(query)
    assert text.count("<target") == 61
    assert ARCHIVE.read_query(text) == query


def test_the_consultation_documents_example_is_read():
    document = shared("specs/iarxiu-consultation.ca.txt").read_text()
    example = re.search(r"<search:search.*?</search:search>", document, re.S)[0]
    assert ARCHIVE.read_query(example).members == (
        Condition(SUMMARY.urn, "ingestDateTime", Operator.GREATER, datetime(2002, 5, 1, tzinfo=UTC)),
        Condition(SUMMARY.urn, "seriesTitle", Operator.LIKE, "Expedient menors"),
    )
    assert ARCHIVE.read_query(example.replace("ingestDateTime", "closureDate")).members[0].field == "closingDate"


def test_a_date_without_a_zone_is_local():
    text = f"<search>{TARGET.replace('string', 'date').replace('é', '1714-09-11T00:00:00')}</search>"
    assert ARCHIVE.read_query(text, OLD_DAY.tzinfo).value == OLD_DAY


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
def test_a_search_is_the_same_however_it_was_saved_or_pasted(encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?>\r\n<search><!-- mine -->{TARGET}</search>'
    expected = Condition("urn:v", "n", Operator.LIKE, "é")
    assert ARCHIVE.read_query(text.encode(encoding)) == ARCHIVE.read_query(f"\ufeff\n{text}") == expected


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("", "xml-malformed"),
        ("<search/>", "search-invalid"),
        ("<search><and/></search>", "search-invalid"),
        (f"<search>{TARGET.replace('string', 'date')}</search>", "search-invalid"),
        (f"<search>{TARGET.replace('like', 'between')}</search>", "search-invalid"),
        ("<!DOCTYPE search><search/>", "xml-doctype"),
        (f"<search>{'<or>' * (MAX_DEPTH + 1)}{TARGET}{'</or>' * (MAX_DEPTH + 1)}</search>", "query-too-deep"),
        (f"<search>{'<or>' * 200}{TARGET}{'</or>' * 200}</search>", "query-too-deep"),
        (f"<search><or>{TARGET * 61}</or></search>", "query-too-large"),
        (f"<search><or>{TARGET * 5000}</or></search>", "query-too-large"),
        (" " * 1_000_001, "query-too-large"),
    ],
    ids=lambda value: value[:20],
)
def test_a_search_that_cannot_be_used_is_refused_by_name(text, code):
    with pytest.raises(Refused) as raised:
        ARCHIVE.read_query(text)
    assert raised.value.code == code


def test_any_damaged_search_gives_a_query_or_a_named_error():
    chance, outcomes = random.Random(2), set()
    tags = ["and", "or", "target", "value", "from", "between", "like", "int", "float", "date", "boolean", "other"]
    texts = ["", "NaN", "1e999", "9" * 5000, "0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-14:00", "2024-02-30"]
    for _ in range(1500):
        search = write_search(random_query(chance, depth=2))
        victim = chance.choice(list(search.iter()))
        match chance.randrange(5):
            case 0:
                victim.tag = chance.choice(tags)
            case 1:
                victim.text = chance.choice(texts)
            case 2:
                victim.clear()
            case 3:
                etree.SubElement(victim, chance.choice(tags))
        data = bytearray(etree.tostring(search))
        if chance.random() < 0.2:
            data[chance.randrange(len(data))] = chance.randrange(256)
        try:
            ARCHIVE.write_query(ARCHIVE.read_query(bytes(data)))
            outcomes.add("read")
        except Refused as error:
            outcomes.add(error.code)
    assert outcomes == {"read", "search-invalid", "xml-malformed"}

"""Random builder trees against the real vault. The expected results are worked out from the rows, not the query."""

import operator
import random
from datetime import date, datetime
from zoneinfo import ZoneInfo

from lxml import etree

from portal.accounts.access import access_to
from portal.connectors.query import Match, Operator
from portal.packages import standard
from portal.packages.text import fold
from portal.packages.vocabulary import FieldType
from portal.search.catalogue import Catalogue
from portal.search.conditions import to_query, to_rows
from portal.search.rows import Row, RowGroup
from tests.support.consulting import put
from tests.support.needs import shared
from tests.support.packages import case_file

SEED, TREES, PACKAGES = 5, 150, 14
ZONE = ZoneInfo("Europe/Madrid")
AMD, CASE = standard.SUMMARY.urn, standard.vocabulary("Voc_expedient").urn
DOCUMENT = standard.vocabulary("Voc_document_exp").urn

WORDS = ["Acta", "acta del ple", "Època", "50%_off", "a&b <c>", "Padró", "zona"]
# Both ends of the days on which the clocks changed, and their neighbours.
MOMENTS = [
    "2024-03-30T22:59:59Z",
    "2024-03-30T23:00:00Z",
    "2024-03-31T23:59:59+02:00",
    "2024-04-01T00:00:00+02:00",
    "2024-10-27T02:30:00+01:00",
    "2024-10-27T22:59:59Z",
    "2024-10-27T23:00:00Z",
]
DAYS = ["2024-03-30", "2024-03-31", "2024-04-01", "2024-10-27", "2024-10-28"]
ASKED = [
    (AMD, "title", FieldType.TEXT, [*WORDS, "epoca", "%", "a"]),
    (CASE, "descriptors", FieldType.TEXT, WORDS),
    (DOCUMENT, "titol", FieldType.TEXT, WORDS),
    (AMD, "openingDate", FieldType.DATE, DAYS),
    (CASE, "data_obertura", FieldType.DATETIME, MOMENTS),
    (CASE, "identificador_volum", FieldType.INTEGER, ["0", "2", "9", "10"]),
    (CASE, "identificador_volum", FieldType.DECIMAL, ["1.5", "2.0", "9.75"]),
    (AMD, "preservation", FieldType.BOOLEAN, ["true", "false"]),
]
READ = {
    FieldType.TEXT: str,
    FieldType.DATE: date.fromisoformat,
    FieldType.DATETIME: datetime.fromisoformat,
    FieldType.INTEGER: int,
    FieldType.DECIMAL: float,
    FieldType.BOOLEAN: "true".__eq__,
}
TESTS = {
    Operator.EQUALS: operator.eq,
    Operator.NOT_EQUALS: operator.ne,
    Operator.LESS: operator.lt,
    Operator.LESS_OR_EQUALS: operator.le,
    Operator.GREATER: operator.gt,
    Operator.GREATER_OR_EQUALS: operator.ge,
    Operator.LIKE: lambda held, asked: fold(asked) in fold(held),
}


def random_package(chance):
    """A package, and the values that it holds by vocabulary and field."""
    title, opened, inner = chance.choice(WORDS), chance.choice(MOMENTS), chance.sample(WORDS, 2)
    keyword, volume = chance.choice([None, *WORDS]), chance.choice([None, "0", "2", "9", "10"])
    package = case_file(
        {"a.txt": b"a", "b.txt": b"b"},
        documents={"a.txt": {"titol": inner[0]}, "b.txt": {"titol": inner[1]}},
        titol=title,
        data_obertura=opened,
        data_tancament="2025-01-01T00:00:00",
        descriptors=keyword,
        identificador_volum=volume,
    )
    return package, {
        (AMD, "title"): [title],
        (AMD, "openingDate"): [datetime.fromisoformat(opened).astimezone(ZONE).date().isoformat()],
        (AMD, "preservation"): ["false"],
        (CASE, "descriptors"): [keyword] if keyword else [],
        (CASE, "data_obertura"): [opened],
        (CASE, "identificador_volum"): [volume] if volume else [],
        (DOCUMENT, "titol"): inner,
    }


def random_tree(chance, catalogue, depth=1):
    members = [
        random_tree(chance, catalogue, depth + 1)
        if depth < 4 and chance.random() < 0.4
        else random_row(chance, catalogue)
        for _ in range(chance.randint(1, 3))
    ]
    return RowGroup(chance.choice(list(Match)), tuple(members))


def random_row(chance, catalogue):
    urn, name, kind, values = chance.choice(ASKED)
    chosen = chance.choice(catalogue.operators_for(kind))
    ends = sorted(chance.choices(values, k=2 if chosen == Operator.BETWEEN else 1), key=READ[kind])
    return Row(urn, name, kind, chosen, *ends)


def holds(member, facts):
    if isinstance(member, RowGroup):
        return (all if member.match == Match.ALL else any)(holds(inner, facts) for inner in member.members)
    read = READ[member.type]
    held = [read(value) for value in facts[member.vocabulary, member.field]]
    if member.operator == Operator.BETWEEN:
        return any(read(member.value) <= value <= read(member.upper) for value in held)
    return any(TESTS[member.operator](value, read(member.value)) for value in held)


def test_random_trees_make_valid_xml_survive_the_round_trip_and_find_what_they_mean(fonds, researcher):
    schema = etree.XMLSchema(file=str(shared("iarxiu/schemas/indexer.xsd")))
    chance, access = random.Random(SEED), access_to(researcher, fonds.pk)
    archive, catalogue = access.archive, Catalogue([access])
    packages, facts = zip(*(random_package(chance) for _ in range(PACKAGES)), strict=True)
    holdings = dict(zip(put(fonds, *packages), facts, strict=True))
    spelled, selective = set(), 0

    def meant(tree):
        return {package_id for package_id, held in holdings.items() if holds(tree, held)}

    for _ in range(TREES):
        tree = random_tree(chance, catalogue)
        assert RowGroup.from_token(tree.to_token()) == tree
        query = to_query(tree, catalogue)
        xml = archive.write_query(query)
        document = etree.fromstring(xml)
        schema.assertValid(document)
        assert archive.write_query(to_query(to_rows(archive.read_query(xml)), catalogue)) == xml
        assert {found["packageID"] for found in archive.find(access.identity, query)} == meant(tree), xml
        spelled |= {element.tag for element in document.iter()}
        selective += 0 < len(meant(tree)) < PACKAGES

    assert spelled >= {*Operator, "string", "int", "float", "date", "boolean", "and", "or"}
    assert selective > TREES / 2

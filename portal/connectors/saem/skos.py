"""SKOS vocabularies."""

import re
from collections import defaultdict
from typing import NamedTuple

from portal.connectors.saem.entries import Entry, key_of, other_names
from portal.connectors.saem.prolog import parse_file
from portal.connectors.saem.rdf import TITLES, Statements
from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message

SKOS = "http://www.w3.org/2004/02/skos/core#"
_XL = "http://www.w3.org/2008/05/skos-xl#"
_DEPRECATED = "http://www.w3.org/2002/07/owl#deprecated"
_TURTLE_START = re.compile(rb"[@#]|(?:prefix|base)\s|<[a-z]+://[^\s>]*>\s|_:", re.IGNORECASE)


class Scheme(NamedTuple):
    """The key is empty for concepts that belong to no scheme."""

    key: str
    title: str
    concepts: list[Entry]


def read_skos(data: bytes, language: str) -> list[Scheme]:
    """The schemes of a file in RDF/XML or Turtle that have concepts."""
    recoded = xml.recode(data).lstrip()
    if _TURTLE_START.match(recoded):
        statements = Statements.from_turtle(recoded, language)
    else:
        statements = Statements.from_xml(parse_file(data), language)
    found = [scheme for scheme in schemes(statements) if scheme.concepts]
    if not found:
        raise InputError("skos-empty", Message("The file has no SKOS concept with a preferred label."))
    return found


def schemes(statements: Statements) -> list[Scheme]:
    """A concept without a label is only a mention of one that is described elsewhere."""
    titles = {key_of(uri): statements.best(uri, *TITLES) for uri in statements.subjects(f"{SKOS}ConceptScheme")}
    described = (describe_concept(statements, uri) for uri in statements.subjects(f"{SKOS}Concept"))
    concepts = {concept.key: concept for concept in described if concept.label}
    _add_inverse_links(statements, concepts)
    members: dict[str, list[Entry]] = defaultdict(list, {key: [] for key in titles})
    named = {*titles, *(group for concept in concepts.values() for group in concept.groups)}
    for concept in concepts.values():
        for group in concept.groups or (named if len(named) == 1 else ("",)):
            members[group].append(concept)
    return [Scheme(key, titles.get(key, ""), listed) for key, listed in members.items()]


def describe_concept(statements: Statements, uri: str) -> Entry:
    def labels(kind: str) -> list[str]:
        nodes = statements.all(uri, f"{_XL}{kind}")
        plain = [value.text for value in statements.values(uri, f"{SKOS}{kind}") if not value.is_code]
        return plain + [statements.best(node, f"{_XL}literalForm") for node in nodes]

    said = statements.values(uri, f"{SKOS}prefLabel", f"{SKOS}altLabel", f"{SKOS}hiddenLabel")
    codes = [value.text for value in sorted(said, key=lambda value: value.language) if value.is_code]
    code = statements.best(uri, f"{SKOS}notation") or next(iter(codes), "")
    preferred, best = labels("prefLabel"), statements.best(uri, f"{SKOS}prefLabel")
    label = best if best in preferred else next(iter(preferred), best and code)
    return Entry(
        key=key_of(uri),
        label=label,
        code=code,
        alternatives=other_names(preferred + labels("altLabel"), label),
        hidden=other_names(labels("hiddenLabel") + [other for other in codes if other != code], label),
        broader=min(map(key_of, statements.all(uri, f"{SKOS}broader")), default=""),
        groups=tuple(sorted(set(map(key_of, statements.all(uri, f"{SKOS}inScheme", f"{SKOS}topConceptOf"))))),
        note=statements.best(uri, f"{SKOS}definition", f"{SKOS}scopeNote"),
        retired=statements.best(uri, _DEPRECATED) in ("true", "1"),
    )


def _add_inverse_links(statements: Statements, concepts: dict[str, Entry]) -> None:
    """Some files state a link from its upper end only."""
    for uri in statements.subjects():
        for key in map(key_of, statements.all(uri, f"{SKOS}narrower")):
            if key in concepts and not concepts[key].broader:
                concepts[key] = concepts[key]._replace(broader=key_of(uri))
        for key in map(key_of, statements.all(uri, f"{SKOS}hasTopConcept")):
            if key in concepts and not concepts[key].groups:
                concepts[key] = concepts[key]._replace(groups=(key_of(uri),))

"""RDF statements, as plain text by subject and predicate."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, Self
from xml.sax import SAXException

from lxml import etree
from rdflib import Graph, Literal
from rdflib.exceptions import Error as RdfError

from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line

TYPE = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type"
TITLES = (
    "http://purl.org/dc/elements/1.1/title",
    "http://purl.org/dc/terms/title",
    "http://www.w3.org/2004/02/skos/core#prefLabel",
    "http://xmlns.com/foaf/0.1/name",
    "http://www.w3.org/2000/01/rdf-schema#label",
)
BASE = "https://file.invalid/"
"""For relative URIs, which rdflib would otherwise resolve against the working directory."""
_CODES = "seda"
"""SAEM keeps codes as labels in this pseudo-language, and in others such as `seda-02` for one version of SEDA."""


class Value(NamedTuple):
    text: str
    language: str = ""

    @property
    def is_code(self) -> bool:
        return self.language.partition("-")[0] == _CODES


class Statements:
    def __init__(self, language: str) -> None:
        self._language = language.lower().partition("-")[0]
        self._subjects: dict[str, dict[str, list[Value]]] = defaultdict(lambda: defaultdict(list))
        self._languages: Counter[str] = Counter()

    @classmethod
    def from_xml(cls, element: xml.Element, language: str) -> Self:
        """From XML that the one parser has read, so rdflib meets no entity and no DTD."""
        return cls(language)._read(etree.tostring(element, with_tail=False), "xml")

    @classmethod
    def from_turtle(cls, data: bytes, language: str) -> Self:
        return cls(language)._read(data, "turtle")

    def add(self, subject: str, predicate: str, value: Value) -> None:
        self._subjects[subject][predicate].append(value)
        self._languages[value.language] += 1

    def subjects(self, kind: str = "") -> Iterator[str]:
        """Those of one type, or all."""
        return (subject for subject in self._subjects if not kind or kind in self.all(subject, TYPE))

    def values(self, subject: str, *predicates: str) -> list[Value]:
        said = self._subjects.get(subject, {})
        return [value for predicate in predicates for value in said.get(predicate, ()) if value.text]

    def all(self, subject: str, *predicates: str) -> list[str]:
        return [value.text for value in self.values(subject, *predicates)]

    def best(self, subject: str, *predicates: str) -> str:
        """In the language asked for, or in none, or else in the one that the source uses most. A code comes last."""

        def rank(value: Value) -> tuple[bool, bool, bool, int]:
            language = value.language
            return value.is_code, language != self._language, bool(language), -self._languages[language]

        return min(self.values(subject, *predicates), key=rank, default=Value("")).text

    def _read(self, data: bytes, syntax: str) -> Self:
        try:
            _Sink(self).parse(data=data, format=syntax, publicID=BASE)
        # The Turtle parser reports a text that stops short by whatever it trips on.
        except (RdfError, SAXException, SyntaxError, ValueError, LookupError, AssertionError, RecursionError) as error:
            cause = one_line(str(error))[:200] or type(error).__name__
            raise InputError("rdf-malformed", Message("The RDF cannot be read: %(cause)s", cause=cause)) from error
        return self


class _Sink(Graph):
    """Takes a parser's triples without rdflib's indexes, which would cost more than the parsing."""

    def __init__(self, statements: Statements) -> None:
        super().__init__(identifier=BASE, bind_namespaces="none")
        self._statements = statements

    def add(self, triple: Any) -> Self:
        subject, predicate, node = triple
        value = Value(one_line(node), (node.language or "").lower() if isinstance(node, Literal) else "")
        if not value.is_code:
            value = Value(value.text, value.language.partition("-")[0])
        self._statements.add(one_line(subject), str(predicate), value)
        return self

    def bind(self, *args: Any, **kwargs: Any) -> None:
        """Prefixes are of no use here."""

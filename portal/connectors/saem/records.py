"""What a harvested record says."""

from portal.connectors.saem.eac import describe_record
from portal.connectors.saem.entries import Entry, key_of
from portal.connectors.saem.oai import Record
from portal.connectors.saem.rdf import TITLES, TYPE, Statements
from portal.connectors.saem.skos import SKOS, describe_concept
from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message

_ORG = "http://www.w3.org/ns/org#"
_ROLES = ("http://www.w3.org/2006/vcard/ns#role", "http://www.w3.org/2001/vcard-rdf/3.0#role")
_IDENTIFIER = "http://purl.org/dc/elements/1.1/identifier"


def read_record(record: Record, language: str) -> Entry:
    """A record in the `rdf` or `eac` format, keyed by its ARK."""
    if record.metadata is not None and xml.local_name(record.metadata) != "RDF":
        return describe_record(record.metadata)._replace(key=record.identifier)
    statements, uri = _subject(record, language)
    if f"{SKOS}Concept" in statements.all(uri, TYPE):
        entry = describe_concept(statements, uri)._replace(key=record.identifier)
    else:
        entry = Entry(
            record.identifier,
            statements.best(uri, *TITLES),
            broader=key_of(statements.best(uri, f"{_ORG}unitOf")),
            groups=tuple(sorted(statements.all(uri, *_ROLES))),
        )
    if not entry.label:
        raise _nameless(record)
    return entry


def is_organisation(record: Record) -> bool:
    statements, uri = _subject(record, "")
    return f"{_ORG}Organization" in statements.all(uri, TYPE)


def _subject(record: Record, language: str) -> tuple[Statements, str]:
    """Chosen by the header's ARK, as a unit's graph also describes its contact and its organisation."""
    if record.metadata is None:
        raise _nameless(record)
    statements = Statements.from_xml(record.metadata, language)
    for uri in statements.subjects():
        if record.identifier in map(key_of, (uri, *statements.all(uri, _IDENTIFIER))):
            return statements, uri
    raise _nameless(record)


def _nameless(record: Record) -> InputError:
    return InputError("record-nameless", Message("The record %(ark)s gives no name.", ark=record.identifier))

"""PREMIS 2 objects and events, as stored packages carry them."""

from lxml.builder import ElementMaker

from portal.packages.tree import Event
from portal.packages.xml import Element
from portal.vault.record import ArchivedFile

_NAMESPACE = "info:lc/xmlns/premis-v2"
_P = ElementMaker(namespace=_NAMESPACE, nsmap={"premis": _NAMESPACE})


def describe_file(file: ArchivedFile) -> Element:
    """With no xsi:type: a client that validates replies has no PREMIS schema, and would fail to resolve it."""
    digests = (("SHA-1", file.sha1), ("SHA-256", file.sha256))
    return _P.object(
        _identifier("object", file.id),
        _P.objectCharacteristics(
            _P.compositionLevel("0"),
            *(_P.fixity(_P.messageDigestAlgorithm(name), _P.messageDigest(value)) for name, value in digests),
            _P.size(str(file.size)),
            _format(file),
        ),
        _P.originalName(file.name),
    )


def describe_event(event: Event, event_id: str, package_id: str) -> Element:
    return _P.event(
        _identifier("event", event_id),
        _P.eventType(event.type),
        _P.eventDateTime(event.at),
        _P.eventDetail(event.detail),
        _P.eventOutcomeInformation(_P.eventOutcome(event.outcome)),
        _identifier("linkingAgent", event.agent),
        _identifier("linkingObject", package_id),
    )


def _format(file: ArchivedFile) -> Element:
    """Where the content contradicts the sender, the sender's word stands and the finding is a note."""
    found = _P.format(_P.formatDesignation(_P.formatName(file.format_name or file.mime)))
    if file.puid:
        found.append(_P.formatRegistry(_P.formatRegistryName("PRONOM"), _P.formatRegistryKey(file.puid)))
    if file.format_note:
        found.append(_P.formatNote(file.format_note))
    return found


def _identifier(kind: str, value: str) -> Element:
    return _P(f"{kind}Identifier", _P(f"{kind}IdentifierType", "local"), _P(f"{kind}IdentifierValue", value))

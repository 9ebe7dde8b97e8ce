"""Calling a remote iArxiu's administration service, for which an application needs a right that it may well lack."""

import re

from lxml.builder import ElementMaker

from portal.connectors.errors import ConnectorError, NotPermitted
from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.iarxiu.soap import Endpoint
from portal.connectors.identity import Identity
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.xml import Element

NOT_PERMITTED = "administration-refused"

_make = ElementMaker(namespace=ns.CORE_ADMINISTRATION, nsmap={"adm": ns.CORE_ADMINISTRATION})
_CLOSED_CODES = {"unsupported", "fonds-rights"}
# No real refusal is on record. These are a Java service's usual words, in the operator's three languages, and the
# statuses with which a gateway or Spring turns away an operation that it does not publish.
_CLOSED = re.compile(
    r"^HTTP 40[134]\b|access.?(is.)?denied|not.?(allowed|permitted|authori[sz]ed)|unauthori[sz]ed|forbidden"
    r"|allowance|permission|no (rights|endpoint)|denega|\bperm[ií]s|autori(t?z)",
    re.I,
)


def part(name: str, *content: Element | str | int | None) -> Element:
    """An element of a request. None among its content is left out."""
    return _make(name, *(clean(str(c)) if isinstance(c, str | int) else c for c in content if c is not None))


def call(
    endpoint: Endpoint, identity: Identity, operation: str, *parts: Element | None, changes: bool = False
) -> Element:
    """The reply's payload. No WSDL of this service is published, so `parts` must be in its schema's order."""
    try:
        return endpoint.send(identity, operation, part(f"{operation}Request", *parts), changes=changes)
    except ConnectorError as error:
        if error.code in _CLOSED_CODES or (not error.code.startswith("certificate") and _CLOSED.search(error.detail)):
            message = Message("The archive does not let this portal use its administration service.")
            raise NotPermitted(NOT_PERMITTED, message, error.detail) from error
        raise

"""One signed call. zeep writes the request from the WSDL; the reply is read by name, as real ones break the schema."""

import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import cache, cached_property
from typing import Any, TypeVar

import requests
import zeep

from portal.connectors import http
from portal.connectors.configuration import Configuration
from portal.connectors.errors import OutcomeUnknown, Refused, Unavailable
from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.iarxiu import settings
from portal.connectors.iarxiu.envelope import signed_envelope
from portal.connectors.iarxiu.faults import fault_error
from portal.connectors.identity import PORTAL_USER, Identity
from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message, reader_language
from portal.packages.plain import from_plain
from portal.packages.text import clean
from portal.packages.xml import Element

T = TypeVar("T")

PATIENCE = 10
"""How many timeouts a call gets when the archive works on files, or lists without a limit, before it answers."""
_HEADERS = {"Content-Type": "text/xml; charset=utf-8", "SOAPAction": '""'}
_INGESTS = {"Ingest", "ZipIngest", "OfflineIngest", "OfflineZipIngest", "OfflineUploadIngest"}
_CHANGING = {*_INGESTS, "CreateFonds", "SetGrants", "RecordLoss"}
_SLOW = {*_INGESTS, "GetZipPackage", "MigrateBinary", "GetAuthenticCopy", "GetEvidenceReport", "GetReport"}
_SLOW |= {"MendPackage", "RecordLoss", "IssueCopy", "IssueReport"}


class Endpoint:
    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        self.timeout = configuration.options.get(settings.TIMEOUT.name) or configuration.timeout

    @cached_property
    def session(self) -> requests.Session:
        return http.make_session(self.configuration.ca_bundle)

    def post(self, path: str, *, slow: bool = False, changes: bool = False, **options: Any) -> requests.Response:
        # People paste the address of the service or of its WSDL as often as the base.
        base = re.sub(r"/core(/soap(/\w+\.wsdl)?)?$", "", self.configuration.url.strip().rstrip("/"))
        timeout = self.timeout * (PATIENCE if slow else 1)
        return http.request(self.session, "POST", base + path, timeout=timeout, changes=changes, **options)

    def call(
        self, identity: Identity, service: str, operation: str, *values: object, slow: bool = False, **named: object
    ) -> Element:
        """The reply's payload. `values` are the request's parts in the WSDL's order. `slow` gives the long timeout."""
        client = _client(service)
        values = tuple(clean(value) if isinstance(value, str) else value for value in values)
        payload = client.create_message(client.service, operation, *values, **named).find("{*}Body/*")
        return self.send(identity, operation, payload, changes=operation in _CHANGING, slow=slow or operation in _SLOW)

    def send(
        self, identity: Identity, operation: str, payload: Element, *, changes: bool, slow: bool = False
    ) -> Element:
        if self.configuration.key_pair is None:
            message = Message("This archive has no certificate in use. An administrator must add one.")
            raise Refused("certificate-missing", message)
        if identity.user == PORTAL_USER:
            identity = replace(identity, user=self.configuration.option(settings.OWN_NAME).strip() or PORTAL_USER)
        digest = self.configuration.option(settings.DIGEST)
        envelope = signed_envelope(payload, identity, self.configuration.key_pair, digest)
        language = reader_language() if self.configuration.built_in else ""
        headers = _HEADERS | ({"Accept-Language": language} if language else {})
        response = self.post(ns.SOAP_PATH, slow=slow, changes=changes, data=envelope, headers=headers)
        body = http.read_body(response, changes=changes)
        reply = read_payload(response, body, changes=changes)
        if response.status_code != 200 or xml.local_name(reply) != f"{operation}Response":
            raise http.unexpected_reply(response, body, changes=changes)
        return reply


def read_payload(response: requests.Response, body: bytes, *, changes: bool = False) -> Element:
    """Raises the fault, if that is what it is."""
    try:
        payload = xml.parse(body, huge=True).find(f"{{{ns.SOAP}}}Body/*")
    except InputError:
        payload = None
    if payload is None:
        raise http.unexpected_reply(response, body, changes=changes)
    if xml.local_name(payload) == "Fault":
        more = " ".join(
            word for detail in every(payload, "detail") for part in detail.itertext() for word in part.split()
        )
        raise fault_error(
            text(payload, "faultcode"), text(payload, "faultstring"), changes=changes, skew=_skew(response), more=more
        )
    return payload


def every(parent: Element, path: str) -> list[Element]:
    """The elements at a path of local names."""
    return parent.findall("/".join(step if step == "." else f"{{*}}{step}" for step in path.split("/")))


def texts(parent: Element, path: str) -> list[str]:
    return [(element.text or "").strip() for element in every(parent, path)]


def text(parent: Element, path: str) -> str:
    return next(iter(texts(parent, path)), "")


def required(parent: Element, path: str, *, changes: bool = False) -> str:
    if value := text(parent, path):
        return value
    raise incomplete(parent, changes=changes)


def from_json(kind: type[T], reply: Element) -> T:
    """The built-in vault's own service answers with dataclasses."""
    try:
        return from_plain(kind, json.loads(required(reply, "json")))
    except ValueError as error:
        raise incomplete(reply) from error


def incomplete(reply: Element, *, changes: bool = False) -> OutcomeUnknown | Unavailable:
    kind = OutcomeUnknown if changes else Unavailable
    return kind("bad-reply", Message("The archive's reply lacks what was asked for."), xml.local_name(reply))


@cache
def _client(service: str) -> zeep.Client:
    return zeep.Client(str(ns.WSDL_FOLDER / f"{service}.wsdl"))


def _skew(response: requests.Response) -> timedelta:
    try:
        return datetime.now(UTC) - parsedate_to_datetime(response.headers.get("Date", ""))
    except (TypeError, ValueError):
        return timedelta()

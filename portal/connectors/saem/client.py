"""SAEM's web services, over signed requests."""

import json
import re
from datetime import UTC, datetime
from email.utils import format_datetime, parsedate_to_datetime
from urllib.parse import urlencode

import requests

from portal.connectors import http
from portal.connectors.errors import ConnectorError, NotFound, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import MB
from portal.connectors.saem import skos
from portal.connectors.saem.entries import read_ark
from portal.connectors.saem.oai import BadAnswer, Oai
from portal.connectors.saem.rdf import Statements
from portal.connectors.saem.signing import Token
from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line

MAX_REPLY_BYTES = 64 * MB
CLOCK_TOLERANCE_SECONDS = 300


class Busy(Unavailable):
    """The service asked, by Retry-After, to be left alone for a while."""

    def __init__(self, seconds: float) -> None:
        super().__init__("saem-busy", Message("The reference service is busy, and asked to be tried later."))
        self.seconds = seconds


class Client:
    def __init__(self, url: str, token: Token, ca_bundle: str = "", timeout: float = 30) -> None:
        # The service signs its address as the Host header gives it, which leaves out the usual port.
        self._url = re.sub(r"^(https://[^/]+):443\b", r"\1", url.rstrip("/"))
        self._token = token
        self._timeout = timeout
        self._session = http.make_session(ca_bundle)
        self.oai = Oai(lambda arguments: self._get(f"/oai?{urlencode(arguments)}", "application/xml"))

    def concept_schemes(self, language: str) -> list[skos.Scheme]:
        """They come without their concepts, unless the service has exactly one."""
        return skos.schemes(Statements.from_xml(self._get("/conceptscheme", "application/rdf+xml"), language))

    def concept_scheme(self, eid: str, language: str) -> list[skos.Scheme]:
        """One scheme whole, by the service's own number for it, beside any other that its concepts are in."""
        missing = NotFound("saem-no-scheme", Message("The service has no thesaurus %(name)s.", name=eid[:200]))
        if not re.fullmatch("[0-9]{1,20}", eid):
            raise missing
        # The manual's /conceptscheme/EID finds nothing. This address serves an entity of any type.
        statements = Statements.from_xml(self._get(f"/{eid}", "application/rdf+xml", missing), language)
        if not any(statements.subjects(f"{skos.SKOS}ConceptScheme")):
            raise missing
        return skos.schemes(statements)

    def mint_ark(self, organisation: str) -> str:
        """A new ARK on every call. One whose reply is lost names nothing, so it is safe to ask again."""
        return self._post(f"/ark?{urlencode({'organization': read_ark(organisation)})}")

    def check_token(self) -> None:
        """Asks for an ARK for nobody, which mints none and is refused differently once the token is accepted."""
        try:
            self._post("/ark")
        except Refused as error:
            if error.code != "saem-refused":
                raise

    def submit_record(self, record: bytes) -> str:
        """The ARK of the new authority record. Sending it again would make another."""
        return self._post("/authorityrecord", record, "application/xml", changes=True)

    def _get(self, path: str, accept: str, missing: NotFound | None = None) -> xml.Element:
        response, body = self._send("GET", path, accept)
        if response.status_code in (401, 403):
            raise _not_authenticated(response, f"HTTP {response.status_code}")
        if response.status_code == 404 and missing:
            raise missing
        if response.status_code == 500:
            raise _bad_answer(response, body)
        if response.status_code != 200 or http.is_html(body):
            raise http.unexpected_reply(response, body)
        try:
            return xml.parse(body)
        except InputError as error:
            raise _bad_answer(response, body) from error

    def _post(self, path: str, content: bytes = b"", content_type: str = "", *, changes: bool = False) -> str:
        response, body = self._send("POST", path, "application/json", content, content_type, changes=changes)
        answer = _answer(body)
        if "error" in answer:
            raise _refusal(response, answer, changes=changes)
        if response.status_code == 401:
            raise _not_authenticated(response, "HTTP 401")
        try:
            return read_ark(answer.get("ark", "") if response.ok else "")
        except InputError as error:
            raise http.unexpected_reply(response, body, changes=changes) from error

    def _send(
        self, method: str, path: str, accept: str, content: bytes = b"", content_type: str = "", changes: bool = False
    ) -> tuple[requests.Response, bytes]:
        url = str(requests.Request(method, self._url + path).prepare().url)
        date = format_datetime(datetime.now(UTC), usegmt=True)
        headers = {"Accept": accept, **self._token.sign(method, url, content, content_type, date)}
        if content_type:
            headers["Content-Type"] = content_type
        response = http.request(
            self._session, method, url, timeout=self._timeout, changes=changes, data=content, headers=headers
        )
        body = http.read_body(response, changes=changes, limit=MAX_REPLY_BYTES)
        if response.status_code in (429, 503) and (seconds := _retry_after(response)) is not None:
            raise Busy(seconds)
        return response, body


def _bad_answer(response: requests.Response, body: bytes) -> BadAnswer:
    error = http.unexpected_reply(response, body)
    return BadAnswer(error.code, error.message, error.detail)


def _answer(body: bytes) -> dict[str, str]:
    """The manual wraps every reply in a list. The service does so for `/ark` only."""
    try:
        value = json.loads(body)
    except (ValueError, RecursionError):
        return {}
    if isinstance(value, list) and value:
        value = value[0]
    return {name: one_line(str(text))[:1000] for name, text in value.items() if text} if isinstance(value, dict) else {}


def _refusal(response: requests.Response, answer: dict[str, str], *, changes: bool) -> ConnectorError:
    """The status says little, as errors also come with 200."""
    text = ": ".join(answer[name] for name in ("error", "details") if name in answer)
    if response.status_code == 401 or "requires authentication" in text:
        return _not_authenticated(response, text)
    if response.status_code >= 500:
        # A 500 in this shape is the service's own, after it rolled back. Any other may be a gateway's.
        kind = OutcomeUnknown if changes and response.status_code != 500 else Unavailable
        return kind("saem-failed", Message("The reference service failed: %(text)s", text=text))
    return Refused("saem-refused", Message("The reference service refused: %(text)s", text=text))


def _not_authenticated(response: requests.Response, detail: str) -> Refused:
    """A bad signature only makes a request anonymous, so the causes must be guessed at here."""
    theirs = _moment(response.headers.get("Date", ""))
    apart = abs((theirs - datetime.now(UTC)).total_seconds()) if theirs else 0
    if apart > CLOCK_TOLERANCE_SECONDS:
        message = Message(
            "The reference service did not accept the signature: its clock and this server's are %(minutes)s min "
            "apart, and it allows 5 min. Set both clocks by NTP.",
            minutes=round(apart / 60),
        )
    else:
        message = Message(
            "The reference service did not accept the token. Check its id and secret, the kind of signature (MD5 or "
            "SHA-512) and the exact address, and that the clocks of both servers agree within 5 minutes."
        )
    return Refused("saem-authentication", message, detail)


def _retry_after(response: requests.Response) -> float | None:
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    if moment := _moment(text):
        now = _moment(response.headers.get("Date", "")) or datetime.now(UTC)
        return max(0, (moment - now).total_seconds())
    return None


def _moment(text: str) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC)

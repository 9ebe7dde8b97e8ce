"""The vault's HTTP face: one SOAP endpoint, two servlets and the WSDLs."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from wsgiref.types import StartResponse, WSGIEnvironment

from lxml import etree
from werkzeug import Request, Response
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge
from werkzeug.routing import Map, Rule
from werkzeug.utils import send_from_directory

from portal.connectors import request_ids
from portal.connectors.exchange import MB
from portal.connectors.iarxiu import namespaces
from portal.core.tracing import traced
from portal.packages.messages import Message
from portal.vault import disk, languages, soap
from portal.vault.access import identify
from portal.vault.envelope import open_envelope
from portal.vault.faults import Code, Fault, as_fault
from portal.vault.operations import administration, consultation, copies, ingest, preservation, rulings
from portal.vault.service import Service
from portal.vault.uploads import too_large

# The largest route carries a 200 MB ZIP in Base64.
MAX_ENVELOPE_BYTES = 280 * MB
MAX_TICKET_FORM_BYTES = 10_000
# An envelope is parsed in memory, so only a few large ones are at a time.
_LARGE_ENVELOPE_BYTES = 16 * MB
_LARGE_ENVELOPES = 2
_WAIT_SECONDS = 30

_SERVICES = {
    namespaces.INGEST: ingest.OPERATIONS,
    namespaces.DISSEMINATION: consultation.OPERATIONS,
    namespaces.ADMINISTRATION: administration.OPERATIONS
    | preservation.OPERATIONS
    | copies.OPERATIONS
    | rulings.OPERATIONS,
}
# These store nothing, so they can answer in the caller's language.
_FOR_READERS = {*consultation.OPERATIONS.values(), *copies.OPERATIONS.values()}
_ROUTES = Map(
    [
        Rule("/healthz", endpoint="health", methods=["GET"]),
        Rule(namespaces.SOAP_PATH, endpoint="soap", methods=["POST"], strict_slashes=False),
        Rule(namespaces.SOAP_PATH + "<name>", endpoint="schema", methods=["GET"]),
        Rule("/core/schemas/<name>", endpoint="schema", methods=["GET"]),
        Rule(namespaces.UPLOAD_PATH, endpoint="upload", methods=["POST"]),
        Rule(namespaces.DOWNLOAD_PATH, endpoint="download", methods=["POST"]),
    ]
)
_STATUSES: dict[str, int] = {
    Code.NOT_FOUND: 404,
    Code.BUSY: 503,
    Code.AWAY: 503,
    Code.DISK_FULL: 507,
    Code.INTERNAL: 500,
}


class Application:
    def __init__(self, service: Service | Callable[[], Service]) -> None:
        """A function opens the service. For as long as that raises `Away`, every request is told so."""
        self._start = service if callable(service) else lambda: service
        self._opened: Service | None = None
        self._opening = threading.Lock()
        self._large_envelopes = threading.Semaphore(_LARGE_ENVELOPES)

    def open(self) -> Service:
        with self._opening:
            self._opened = self._opened or self._start()
        self._opened.require_folder()
        return self._opened

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        request = Request(environ)
        with traced(request.headers.get(request_ids.HEADER, "")):
            try:
                endpoint, arguments = _ROUTES.bind_to_environ(environ).match()
                response = getattr(self, endpoint)(request, **arguments)
            except HTTPException as error:
                response = error
            except Exception as error:
                fault = as_fault(error)
                response = Response(fault.wire_text, _STATUSES.get(fault.code, 400), mimetype="text/plain")
        return response(environ, start_response)

    def health(self, request: Request) -> Response:
        self.open().index.mend()
        return Response("ok", mimetype="text/plain")

    def schema(self, request: Request, name: str) -> Response:
        return send_from_directory(namespaces.WSDL_FOLDER, name, request.environ, mimetype="text/xml")

    def soap(self, request: Request) -> Response:
        language = request.accept_languages.best_match(languages.SPOKEN)
        try:
            with _body(request, MAX_ENVELOPE_BYTES) as body, self._room_for(request):
                reply, status = soap.envelope(self._answer(b"".join(body), language)), 200
        except Exception as error:
            reply, status = soap.fault_envelope(as_fault(error)), 500
        return Response(reply, status, mimetype="text/xml")

    def upload(self, request: Request) -> Response:
        service, boundary = self.open(), request.mimetype_params.get("boundary", "")
        with _body(request, service.uploads.most_bytes) as body:
            service.uploads.receive(service.traffic.through(body), boundary, request.args.get("ticket", ""))
        return Response("ok", mimetype="text/plain")

    def download(self, request: Request) -> Response:
        request.max_content_length = MAX_TICKET_FORM_BYTES
        service = self.open()
        delivery = service.downloads.redeem(request.form.get("tokenId", ""))
        if delivery is None:
            fault = Fault(Code.EXPIRED, Message("The download ticket is unknown, used or expired."))
            return Response(fault.wire_text, 410, mimetype="text/plain")
        headers = {"Content-Disposition": "attachment", "X-Content-Type-Options": "nosniff"}
        response = Response(service.traffic.through(delivery.chunks()), headers=headers, content_type=delivery.mime)
        if delivery.size is not None:
            response.content_length = delivery.size
        response.call_on_close(delivery.close)
        return response

    def _answer(self, data: bytes, language: str | None) -> bytes:
        request, service = open_envelope(data), self.open()
        caller = identify(request, service.registry, service.ledger, service.readers)
        name = etree.QName(request.operation)
        operation = _SERVICES.get(name.namespace or "", {}).get(name.localname.removesuffix("Request"))
        if operation is None:
            raise Fault(Code.UNSUPPORTED, Message("The archive has no operation %(name)s.", name=name.localname))
        if name.namespace == namespaces.ADMINISTRATION and not caller.admission.is_owner:
            raise Fault(Code.FORBIDDEN, Message("Only the portal that owns the archive may administer it."))
        if name.namespace != namespaces.ADMINISTRATION:
            service.traffic.touch()
        call = soap.Call(service, caller, request.operation)
        with languages.speaking(language if operation in _FOR_READERS else None):
            try:
                return operation(call)
            except Fault as fault:
                if fault.code == Code.DAMAGED and (package_id := call.optional("packageId")):
                    service.suspect(package_id)
                raise as_fault(fault).worded() from fault

    @contextmanager
    def _room_for(self, request: Request) -> Iterator[None]:
        if (request.content_length or MAX_ENVELOPE_BYTES) < _LARGE_ENVELOPE_BYTES:
            yield
            return
        if not self._large_envelopes.acquire(timeout=_WAIT_SECONDS):
            raise Fault(Code.BUSY, Message("The archive is busy with other large requests. Try again later."))
        try:
            yield
        finally:
            self._large_envelopes.release()


@contextmanager
def _body(request: Request, limit: int) -> Iterator[Iterator[bytes]]:
    """The request's bytes. What is left unread is drained, or the client would see a reset in place of the answer."""
    if (request.content_length or 0) > limit:
        raise too_large(limit)
    request.max_content_length = limit
    stream = request.stream
    try:
        yield disk.chunks(stream)
    except RequestEntityTooLarge as error:
        raise too_large(limit) from error
    finally:
        with suppress(HTTPException, OSError):
            for _ in disk.chunks(stream):
                pass

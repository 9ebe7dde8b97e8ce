"""Sending a package by any of the routes, and following it."""

import io
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from portal.connectors.errors import SOMETHING_MISSING, ConnectorError, NotFound, OutcomeUnknown, Refused, Unavailable
from portal.connectors.exchange import MB, Ingest, IngestState, Limits, SendOptions, SignatureReport
from portal.connectors.iarxiu import faults, servlets
from portal.connectors.iarxiu.limits import in_force
from portal.connectors.iarxiu.servlets import Part
from portal.connectors.iarxiu.settings import Route
from portal.connectors.iarxiu.soap import Endpoint, every, incomplete, required, text, texts
from portal.connectors.identity import Identity
from portal.packages import containers, mets, xml
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.tree import File, Package, every_file
from portal.packages.xml import Element

FILES_PER_UPLOAD = 200
_SERVLET_FIELDS = {"ticket", "compressed", "mets"}


def send(endpoint: Endpoint, identity: Identity, package: Package, options: SendOptions, route: Route) -> Ingest:
    _check_size(package, in_force(endpoint.configuration))
    content: object
    match route:
        case Route.UPLOAD:
            operation, content = "OfflineUploadIngest", _upload_zip(endpoint, identity, package)
        case Route.UPLOAD_FILES:
            operation, content = "OfflineUploadIngest", _upload_files(endpoint, identity, package)
        case Route.OFFLINE_ZIP | Route.ZIP:
            containers.write_zip(package, archive := io.BytesIO())
            operation, content = "ZipIngest" if route == Route.ZIP else "OfflineZipIngest", archive.getvalue()
        case Route.OFFLINE | Route.INGEST:
            content = xml.parse(mets.write_mets(package, embed=True), huge=True)
            operation = "Ingest" if route == Route.INGEST else "OfflineIngest"
    request = (identity, "ingest", operation, content, options.preservation, options.content_types.value)
    if route in (Route.ZIP, Route.INGEST):
        with _handing_over():
            reply = endpoint.call(*request, signatureValidationDetails=True)
        return _archived(reply, "ingestInfo")
    with _handing_over():
        reply = endpoint.call(*request, preingestUser=clean(options.prepared_by) or None)
    return Ingest(IngestState.IN_PROCESS, ticket=required(reply, ".", changes=True))


def status(endpoint: Endpoint, identity: Identity, ticket: str) -> Ingest:
    try:
        reply = endpoint.call(identity, "ingest", "GetOfflineIngestStatus", ticket, signatureValidationDetails=True)
    except NotFound as error:
        raise faults.unknown_transfer(ticket) from error
    except ConnectorError as error:
        if error.code == SOMETHING_MISSING:
            raise OutcomeUnknown(error.code, error.message, error.detail) from error
        if not isinstance(error, Refused):
            raise
        # The question was refused, not the package, which may well be archived by now.
        raise Unavailable(error.code, error.message, error.detail) from error
    match text(reply, "offlineIngestInfo/status"):
        case "inProcess":
            return Ingest(IngestState.IN_PROCESS, ticket)
        case "ok" | "okInvalidSignatures":
            return _archived(reply, "offlineIngestInfo", ticket)
        case "error":
            raise faults.rejection(text(reply, "offlineIngestInfo/errorCode"))
        case "unknown":
            raise faults.unknown_transfer(ticket, text(reply, "offlineIngestInfo/errorCode"))
    raise incomplete(reply)


@contextmanager
def _handing_over() -> Iterator[None]:
    """Around a call that carries the package or has it ingested. Asking for a ticket costs nothing, and is not one."""
    try:
        yield
    except Unavailable as error:
        if error.is_outage:
            raise
        raise faults.not_taken(error) from error


def _check_size(package: Package, limits: Limits) -> None:
    for file in every_file(package):
        if (file.size or 0) > limits.file_bytes:
            message = Message(
                "%(name)s is over this archive's limit of %(limit)s MB a file.",
                name=file.name,
                limit=limits.file_bytes // MB,
            )
            raise Refused("file-too-large", message)
    if sum(file.size or 0 for file in every_file(package)) > limits.package_bytes:
        message = Message("The package is over this archive's limit of %(limit)s MB.", limit=limits.package_bytes // MB)
        raise Refused("package-too-large", message)


def _upload_ticket(endpoint: Endpoint, identity: Identity) -> str:
    return required(endpoint.call(identity, "ingest", "GetUploadTicket"), "ticket")


def _upload_zip(endpoint: Endpoint, identity: Identity, package: Package) -> str:
    with tempfile.TemporaryFile() as archive:
        containers.write_zip(package, archive)
        size = archive.seek(0, io.SEEK_END)
        archive.seek(0)
        ticket = _upload_ticket(endpoint, identity)
        with _handing_over():
            servlets.upload(endpoint, ticket, [Part("file", "package.zip", size, lambda: archive)], compressed=True)
    return ticket


def _upload_files(endpoint: Endpoint, identity: Identity, package: Package) -> str:
    description = mets.write_mets(package, flatten=True)
    files = {file.id: file for file in every_file(package)}
    named = {name: files[file_id] for file_id, name in mets.entry_names(package, flatten=True).items()}
    first = Part("mets", "mets.xml", len(description), lambda: io.BytesIO(description))
    return upload_loose(endpoint, identity, [first, *parts_of(named)])


def parts_of(files: Mapping[str, File]) -> Iterator[Part]:
    for name, file in files.items():
        if file.open is None or file.size is None:
            raise Refused("file-missing", Message("The content of %(name)s is missing.", name=file.name))
        yield Part("file" if name in _SERVLET_FIELDS else name, name, file.size, file.open)


def upload_loose(endpoint: Endpoint, identity: Identity, parts: Sequence[Part]) -> str:
    """Returns the upload's ticket."""
    ticket = _upload_ticket(endpoint, identity)
    for start in range(0, len(parts), FILES_PER_UPLOAD):
        with _handing_over():
            servlets.upload(endpoint, ticket, parts[start : start + FILES_PER_UPLOAD], compressed=False)
    return ticket


def _archived(reply: Element, info: str, ticket: str = "") -> Ingest:
    detail = f"{info}/signatureValidationDetail"
    invalid = every(reply, f"{detail}/invalidSignatures/invalidSignature")
    report = SignatureReport(
        preserved=tuple(texts(reply, f"{detail}/preservedSignatures/preservedSignature")),
        not_preserved=tuple(texts(reply, f"{detail}/nonPreservedSignatures/nonPreservedSignature")),
        invalid={text(signature, "idSignature"): text(signature, "reason") for signature in invalid},
    )
    flagged = bool(invalid) or text(reply, f"{info}/status") == "okInvalidSignatures"
    return Ingest(IngestState.ARCHIVED, ticket, required(reply, f"{info}/id", changes=True), flagged, report)

"""The consultation service. Every operation reaches packages through the caller's scope."""

import base64
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from io import BytesIO
from pathlib import Path
from urllib.parse import quote

from lxml import etree

from portal.connectors.copies import Issuer, Stamp
from portal.connectors.iarxiu.search_xml import read_search
from portal.connectors.query import Query
from portal.packages import xml
from portal.packages.containers import stream_zip
from portal.packages.mets import METS_NAME
from portal.packages.sheets import write_xlsx
from portal.packages.standard import SUMMARY
from portal.vault import disk
from portal.vault.derivatives.authentic_copy import sign_copy
from portal.vault.derivatives.evidence_report import evidence_report
from portal.vault.derivatives.migration import PDF, migrate
from portal.vault.downloads import Delivery
from portal.vault.examination import usual_name
from portal.vault.faults import not_found
from portal.vault.record import PACKAGE_FOLDER, ArchivedFile, ArchivedPackage
from portal.vault.soap import Call, Operation, bad_value
from portal.vault.storage import StoredObject
from portal.vault.stored_mets import Mets


def find(call: Call) -> bytes:
    return call.reply_verbatim("".join(_summaries(call)).encode())


def find_ids(call: Call) -> bytes:
    return call.reply(*map(call.maker.id, call.service.index.ids(call.caller.scope, _query(call))))


def get_package(call: Call) -> bytes:
    mets = _package(call).mets()
    return call.reply_verbatim(_with_dublin_core(mets) if call.flag("includeDC") else mets)


def get_metadata(call: Call) -> bytes:
    mets, section_id = Mets(_package(call).mets()), call.text("metadataId")
    if mets.section(section_id) is None:
        mets.add_dublin_core()
    if (section := mets.section(section_id)) is None:
        raise not_found()
    return call.reply_verbatim(etree.tostring(section, encoding="UTF-8", with_tail=False))


def get_binary(call: Call) -> bytes:
    """The bytes go as they lie. The client holds the checksum, and so can tell damage from a cut transfer."""
    package, file = _file(call)
    plain = Delivery.of_file(package.stored.path(PACKAGE_FOLDER + file.entry), file.mime)
    ticket = call.service.downloads.issue(replace(plain, chunks=lambda: _watched(call, package, file, plain.chunks())))
    return call.reply(call.maker.binDataDownloadTicket(ticket), call.maker.contentType(file.mime))


def get_zip(call: Call) -> bytes:
    package = _package(call)
    sealed, (*files, seal) = package.mets(), package.record.files
    documents = {METS_NAME: sealed}
    if call.flag("includeDC"):
        # The seal covers the METS file without Dublin Core, so that one goes along.
        documents = {METS_NAME: _with_dublin_core(sealed), f"{seal.id}.mets.xml": sealed}

    # The METS file has a checksum for all but the seal, so the client can name a damaged one, as with GetBinary.
    paths = {file: package.stored.path(PACKAGE_FOLDER + file.entry) for file in files}
    documents[seal.entry] = package.stored.read(PACKAGE_FOLDER + seal.entry)

    def entries() -> Iterator[tuple[str, int, Iterable[bytes]]]:
        yield from ((name, len(content), [content]) for name, content in documents.items())
        for file, path in paths.items():
            yield file.entry, path.stat().st_size, _watched(call, package, file, disk.read(path))

    ticket = call.service.downloads.issue(Delivery("application/zip", lambda: stream_zip(entries())))
    return call.reply(call.maker.packageDownloadTicket(ticket))


def get_url(call: Call) -> bytes:
    record = _package(call).record
    path = "/".join(quote(part, safe=":") for part in (record.fonds.organisation, record.fonds.alias, record.id))
    return call.reply(call.maker.packageUrl(f"{call.service.configuration.portal_address()}/packages/{path}"))


def migrate_binary(call: Call) -> bytes:
    (package, file), mime = _file(call), usual_name(call.text("toFormat"))
    with disk.scratch(call.service.work) as scratch:
        return _ticket_for(call, migrate(package, file, mime, scratch, call.service.configuration, repair=False), mime)


def get_authentic_copy(call: Call) -> bytes:
    """With no code, as only the portal keeps a register to verify one by."""
    ticket, _pages = stamped_copy(call, Stamp(_issuer(call).institution, datetime.now(UTC)))
    return call.reply(call.maker.contentDownloadTicket(ticket))


def stamped_copy(call: Call, stamp: Stamp) -> tuple[str, int]:
    """Its download ticket, and its number of pages."""
    (package, file), service = _file(call), call.service
    with disk.scratch(service.work) as scratch:
        document, signed = migrate(package, file, PDF, scratch, service.configuration), scratch / "signed"
        pages = sign_copy(document, package, file, stamp, service.configuration, service.sealer, signed)
        return service.downloads.issue(Delivery.of_file(signed, PDF)), pages


def get_evidence_report(call: Call) -> bytes:
    return _report(call, signed_report(call, _issuer(call)))


def signed_report(call: Call, issuer: Issuer) -> bytes:
    # Opened afresh, so that the inventory and the record are checked too.
    package = ArchivedPackage(StoredObject(_package(call).stored.folder))
    return evidence_report(package, issuer, call.service.sealer, call.service.configuration.zone)


def get_report(call: Call) -> bytes:
    names = [field.name for field in SUMMARY.fields]
    records = ({xml.local_name(part): part.text for part in xml.parse(amd.encode())} for amd in _summaries(call))
    write_xlsx(out := BytesIO(), names, ([record.get(name) or "" for name in names] for record in records))
    return _report(call, out.getvalue())


def _watched(call: Call, package: ArchivedPackage, file: ArchivedFile, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes. If they are not those that were archived, the repair starts."""
    running, held = hashlib.sha256(), b""
    try:
        for chunk in chunks:
            running.update(chunk)
            if held:
                yield held
            held = chunk
    except OSError:
        call.service.suspect(package.record.id)
        raise
    if running.hexdigest() != file.sha256:
        call.service.suspect(package.record.id)
    yield held  # Only now, as a reader who has the last byte may hang up.


def _issuer(call: Call) -> Issuer:
    fonds = call.caller.fonds
    return Issuer(call.caller.admission.organisation_names.get(fonds.organisation) or fonds.organisation, fonds.alias)


def _report(call: Call, content: bytes) -> bytes:
    return call.reply(call.maker.report(base64.b64encode(content).decode()))


def _ticket_for(call: Call, path: Path, mime: str) -> bytes:
    return call.reply(call.maker.contentDownloadTicket(call.service.downloads.issue(Delivery.of_file(path, mime))))


def _query(call: Call) -> Query:
    return read_search(call.element("search"), call.service.configuration.zone)


def _summaries(call: Call) -> list[str]:
    try:
        limit = int(call.text("maxSearchResults"))
    except ValueError as error:
        raise bad_value("maxSearchResults") from error
    return call.service.index.summaries(call.caller.scope, _query(call), max(-1, min(limit, 2**31)))


def _package(call: Call) -> ArchivedPackage:
    return call.service.holdings.package(call.caller.scope, call.text("packageId"))


def _file(call: Call) -> tuple[ArchivedPackage, ArchivedFile]:
    package = _package(call)
    if file := package.record.files_by_id.get(call.text("binaryId")):
        return package, file
    raise not_found()


def _with_dublin_core(stored: bytes) -> bytes:
    mets = Mets(stored)
    mets.add_dublin_core()
    return mets.to_bytes()


OPERATIONS: dict[str, Operation] = {
    "Find": find,
    "FindIDs": find_ids,
    "GetPackage": get_package,
    "GetMD": get_metadata,
    "GetBinary": get_binary,
    "GetZipPackage": get_zip,
    "GetPackageUrl": get_url,
    "MigrateBinary": migrate_binary,
    "GetAuthenticCopy": get_authentic_copy,
    "GetEvidenceReport": get_evidence_report,
    "GetReport": get_report,
}

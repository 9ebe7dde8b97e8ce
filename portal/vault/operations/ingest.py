"""The ingest service."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path

from lxml import etree

from portal.connectors.exchange import ContentTypeHandling
from portal.connectors.iarxiu.namespaces import INGEST
from portal.packages.mets import METS_NAME
from portal.packages.text import clean
from portal.packages.xml import Element
from portal.vault import disk, payload
from portal.vault.envelope import text_of
from portal.vault.faults import Code, Fault
from portal.vault.ingest import Order
from portal.vault.queue import Progress, ticket_for_upload
from portal.vault.record import PackageRecord
from portal.vault.soap import Call, Operation, bad_value, boolean
from portal.vault.uploads import new_ticket

_DETAILS = "signatureValidationDetails"
_Unpack = Callable[[Call, Path], None]


def _embedded(call: Call, folder: Path) -> None:
    (folder / "part").write_bytes(etree.tostring(call.element("mets"), encoding="UTF-8", with_tail=False))
    payload.keep_loose(folder, METS_NAME, folder / "part")


def _zipped(call: Call, folder: Path) -> None:
    (folder / payload.ZIP).write_bytes(call.binary("zipFile"))


def ingest_now(unpack: _Unpack, call: Call) -> bytes:
    order, details = _order(call, new_ticket()), boolean(_DETAILS, call.optional(_DETAILS) or "false")
    with disk.scratch(call.service.work) as folder:
        unpack(call, folder)
        record = call.service.ingester.ingest(order, folder)
    return call.reply(call.maker.ingestInfo(*_outcome(call, record, details)))


def ingest_later(unpack: _Unpack, call: Call) -> bytes:
    order = _order(call, new_ticket())
    with disk.scratch(call.service.work) as folder:
        unpack(call, folder)
        call.service.queue.accept(order, folder)
    return call.reply(order.ticket)


def get_upload_ticket(call: Call) -> bytes:
    return call.reply(call.maker.ticket(call.service.uploads.issue(call.caller.deposit_fonds())))


def ingest_upload(call: Call) -> bytes:
    upload = call.text("uploadTicket")
    order = _order(call, ticket_for_upload(upload))
    try:
        with call.service.uploads.claim(upload, order.fonds) as folder:
            call.service.queue.accept(order, folder)
    except Fault as fault:
        if fault.code != Code.NOT_FOUND or call.service.queue.progress(order.fonds, order.ticket) == Progress():
            raise
    return call.reply(order.ticket)


def get_status(call: Call) -> bytes:
    maker, details = call.maker, boolean(_DETAILS, call.request.get(f"{{{INGEST}}}{_DETAILS}", "false"))
    progress = call.service.queue.progress(call.caller.deposit_fonds(), text_of(call.request), patient=True)
    if record := progress.record:
        status = "ok" if all(verdict.is_valid for verdict in record.signatures) else "okInvalidSignatures"
        content = [maker.status(status), *_outcome(call, record, details)]
    elif progress.error:
        content = [maker.status("error"), maker.errorCode(progress.error)]
    else:
        content = [maker.status("inProcess" if progress.waiting else "unknown")]
    return call.reply(maker.offlineIngestInfo(*content))


def list_fonds(call: Call) -> bytes:
    maker, admission = call.maker, call.caller.admission
    organisations = (
        maker.organization(
            maker.code(alias),
            maker.alias(alias),
            maker.name(admission.organisation_names.get(alias) or alias),
            maker.cif(),
            maker.fondsList(*(maker.fonds(maker.alias(fonds.alias)) for fonds in its_fonds)),
        )
        for alias, its_fonds in groupby(sorted(admission.grants, key=str), lambda fonds: fonds.organisation)
    )
    return call.reply(*organisations)


def _order(call: Call, ticket: str) -> Order:
    caller, fonds, handling = call.caller, call.caller.deposit_fonds(), call.text("contentTypeHandling")
    if handling not in tuple(ContentTypeHandling):
        raise bad_value("contentTypeHandling")
    prepared_by, preservation = call.optional("preingestUser"), call.flag("preservation")
    return Order(
        ticket, fonds, caller.application, caller.user, prepared_by, preservation, ContentTypeHandling(handling)
    )


def _outcome(call: Call, record: PackageRecord, details: bool) -> list[Element]:
    """The protocol names signatures by file. A file counts as its worst signature."""
    maker, verdicts = call.maker, record.signatures
    invalid = {verdict.file: verdict.explanation for verdict in verdicts if not verdict.is_valid}
    plain = {verdict.file: None for verdict in verdicts if not verdict.preserved and verdict.file not in invalid}
    preserved = {
        verdict.file: None for verdict in verdicts if verdict.file not in invalid and verdict.file not in plain
    }
    extent = "none" if not preserved else "onlyAdvanced" if plain or invalid else "all"
    outcome = [maker.id(record.id), maker.preservedSignatures(extent)]
    if details:
        lists = {
            "preservedSignatures": [maker.preservedSignature(file) for file in preserved],
            "nonPreservedSignatures": [maker.nonPreservedSignature(file) for file in plain],
            "invalidSignatures": [
                maker.invalidSignature(maker.idSignature(file), maker.reason(clean(str(reason))))
                for file, reason in invalid.items()
            ],
        }
        outcome.append(
            maker.signatureValidationDetail(*(maker(name, *found) for name, found in lists.items() if found))
        )
    return outcome


OPERATIONS: dict[str, Operation] = {
    "Ingest": partial(ingest_now, _embedded),
    "ZipIngest": partial(ingest_now, _zipped),
    "OfflineIngest": partial(ingest_later, _embedded),
    "OfflineZipIngest": partial(ingest_later, _zipped),
    "GetUploadTicket": get_upload_ticket,
    "OfflineUploadIngest": ingest_upload,
    "GetOfflineIngestStatus": get_status,
    "GetOrganizationFondsAliasesByTA": list_fonds,
}

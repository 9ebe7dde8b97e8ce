"""The owning portal's copies and reports. Like a consultation, each reaches its package through the caller's scope."""

import json
import time

from portal.connectors.copies import FileOffer, FileSignature, Issuer, Offers, Stamp
from portal.packages.plain import to_plain
from portal.vault.derivatives.migration import PDF, source_type
from portal.vault.derivatives.offers import examine
from portal.vault.downloads import Delivery
from portal.vault.envelope import text_of
from portal.vault.operations.consultation import signed_report, stamped_copy
from portal.vault.record import PACKAGE_FOLDER, PackageRecord
from portal.vault.soap import Call, Operation

_OFFER_SECONDS = 3
"""A page is waiting. Files that there was no time for are left out."""


def get_offers(call: Call) -> bytes:
    service, deadline = call.service, time.monotonic() + _OFFER_SECONDS
    package = service.holdings.package(call.caller.scope, call.text("packageId"))
    asked, files = set(map(text_of, call.request.iterfind("{*}binaryId"))), []
    for file in package.record.files:
        if file.id in asked and time.monotonic() < deadline:
            path = package.stored.path(PACKAGE_FOLDER + file.entry)
            found, obstacle = examine(path, file.name, source_type(file), configuration=service.configuration)
            files.append(FileOffer(file.id, tuple(sorted(found)), str(obstacle or "")))
    offers = Offers(service.sealer.can_sign, tuple(files), _signatures(package.record))
    return call.reply(call.maker.json(json.dumps(to_plain(offers))))


def _signatures(record: PackageRecord) -> tuple[FileSignature, ...]:
    # Each verdict was noted as an event, in the same order.
    details = (event.detail for event in record.events if event.type == "digital signature validation")
    return tuple(FileSignature(one.file, one.worded, next(details, "")) for one in record.signatures)


def issue_copy(call: Call) -> bytes:
    ticket, pages = stamped_copy(call, call.json(Stamp))
    return call.reply(call.maker.contentDownloadTicket(ticket), call.maker.pages(str(pages)))


def issue_report(call: Call) -> bytes:
    report = signed_report(call, call.json(Issuer))
    ticket = call.service.downloads.issue(Delivery(PDF, lambda: [report], len(report)))
    return call.reply(call.maker.contentDownloadTicket(ticket))


OPERATIONS: dict[str, Operation] = {"GetOffers": get_offers, "IssueCopy": issue_copy, "IssueReport": issue_report}

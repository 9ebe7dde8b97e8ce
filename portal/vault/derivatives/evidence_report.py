"""A signed PDF on a package's origin, history and present integrity."""

from collections.abc import Iterator
from datetime import UTC, datetime
from io import BytesIO
from zoneinfo import ZoneInfo

from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter

from portal.connectors.copies import Issuer
from portal.packages import pdf
from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.messages import Message, reader_language
from portal.packages.standard import SUMMARY
from portal.packages.tree import Event
from portal.packages.vocabulary import FieldType
from portal.vault.record import PACKAGE_FOLDER, ArchivedPackage, PackageRecord, Verdict
from portal.vault.sealing import Sealer

_DESCRIPTION = ("referenceCode", "fileNumber", "seriesTitle", "openingDate", "closingDate")
_ORIGIN = ("preingestUser", "ingestUser", "ingestDateTime")
_EVENTS = {
    "message digest calculation": Message("Checksums computed"),
    "format identification": Message("Formats identified"),
    "digital signature validation": Message("Signature checked"),
    "ingestion": Message("Archived"),
    "sealing": Message("Sealed"),
}
_SIGNATURE, _PRESERVED = Message("Signature"), Message("Evidence preserved")
_DETAILS = {
    "message digest calculation": Message("Each file's checksum was recorded, and any that came with it matched."),
    "format identification": Message("Each file's format was identified from its content."),
    "sealing": Message("The archive signed the list of the files and their checksums, with a timestamp."),
}


def evidence_report(package: ArchivedPackage, issuer: Issuer, sealer: Sealer, zone: ZoneInfo) -> bytes:
    record, problems = package.record, package.stored.problems()
    footer = f"{issuer.institution} · {record.id}"
    report = pdf.Report(Message("Evidence report"), record.summary.get("title", ""), footer, reader_language() or "en")
    keeper = [(Message("Institution"), issuer.institution), (Message("Fonds"), issuer.fonds)]
    report.facts([*keeper, (Message("Id in the archive"), record.id)])
    _failed_signatures(report, record)
    _integrity(report, record, problems, _when(datetime.now(UTC).isoformat(), zone))
    for heading, names in ((Message("Description"), _DESCRIPTION), (Message("Origin"), _ORIGIN)):
        report.heading(heading)
        report.facts(_facts(record, names, zone))
    _files(report, record, problems)
    _signatures(report, record, zone)

    report.heading(Message("History"))
    # Each verdict was noted as an event, in the same order.
    signed = (record.files_by_id[verdict.file].name for verdict in record.signatures)
    events = ([_when(e.at, zone), _EVENTS.get(e.type, e.type), e.agent, _detail(e, signed)] for e in record.events)
    report.table([Message("Date"), Message("Event"), Message("By"), Message("Detail")], events, (3, 3, 3, 6))

    report.heading(Message("About this report"))
    report.paragraph(Message("This report is signed electronically by %(name)s.", name=sealer.name))
    if sealer.is_self_signed:
        report.paragraph(Message("Its certificate is self-signed, so the signature gives no legal standing."))
    out = BytesIO()
    reason = Message("Evidence report on record %(id)s", id=record.id)
    sealer.sign_pdf(IncrementalPdfFileWriter(BytesIO(report.render())), reason, out)
    return out.getvalue()


def _failed_signatures(report: pdf.Report, record: PackageRecord) -> None:
    """First, or a reader would take a file that was stored well for one that is as it was signed."""
    if failed := [one for one in record.signatures if one.worded.is_grave]:
        report.heading(Message("Broken or revoked signatures"))
        report.paragraph(Message("These were found when the record was archived."))
        rows = ([record.files_by_id[one.file].name, one.worded.label, one.explanation] for one in failed)
        report.table([Message("File"), Message("Result"), Message("Reason")], rows, (4, 4, 7))


def _integrity(report: pdf.Report, record: PackageRecord, problems: dict[str, str], now: str) -> None:
    if not problems:
        report.heading(Message("Integrity: unchanged since archiving"))
        report.paragraph(Message("Every stored byte was read on %(date)s, and matches what was archived.", date=now))
        return
    report.heading(Message("Integrity: DAMAGED"))
    deposited = {PACKAGE_FOLDER + file.entry: file.name for file in record.deposited}
    own = str(Message("the archive's description or seal of the record"))
    names = ", ".join(dict.fromkeys(deposited.get(path, own) for path in problems))
    report.paragraph(Message("On %(date)s these did not match what was archived: %(names)s.", date=now, names=names))


def _facts(record: PackageRecord, names: tuple[str, ...], zone: ZoneInfo) -> list[tuple[Message, str]]:
    fields = (field for name in names if name in record.summary and (field := SUMMARY.field(name)))
    return [
        (f.label, _when(record.summary[f.name], zone) if f.type == FieldType.DATETIME else record.summary[f.name])
        for f in fields
    ]


def _files(report: pdf.Report, record: PackageRecord, problems: dict[str, str]) -> None:
    report.heading(Message("Files"))
    failed = {one.file: f"\n{_SIGNATURE}: {one.worded.label}" for one in record.signatures if one.worded.is_grave}
    rows = (
        [
            file.name + failed.get(file.id, ""),
            file.format_name or Message("Not identified"),
            str(file.size),
            pdf.Code(f"{file.sha256[:32]}\n{file.sha256[32:]}"),
            Message("DAMAGED") if PACKAGE_FOLDER + file.entry in problems else Message("As archived"),
        ]
        for file in record.deposited
    )
    report.table(
        [Message("File"), Message("Format"), Message("Bytes"), "SHA-256", Message("Today")], rows, (39, 31, 19, 57, 24)
    )


def _signatures(report: pdf.Report, record: PackageRecord, zone: ZoneInfo) -> None:
    report.heading(Message("Signatures"))
    if not record.signatures:
        report.paragraph(Message("No electronic signature was found in the deposited files."))
        return
    report.paragraph(
        Message("These are the results on the day of archiving. Revocation was checked only where it says so.")
    )
    rows = (
        [record.files_by_id[v.file].name, f"{v.signer}\n{_when(v.signed_at, zone)}", _result(v), v.explanation]
        for v in record.signatures
    )
    report.table([Message("File"), Message("Signer"), Message("Result"), Message("Reason")], rows, (3, 4, 3, 5))


def _result(verdict: Verdict) -> str:
    return f"{verdict.worded.label}\n{_PRESERVED}" if verdict.preserved else str(verdict.worded.label)


def _detail(event: Event, signed: Iterator[str]) -> Message | str:
    """An event's own detail is for technicians, and was stored in one language."""
    if event.type == "sealing" and "without a timestamp" in event.detail:
        return Message("The archive signed the list of the files and their checksums.")
    if event.type == "digital signature validation" and (name := next(signed, "")):
        return Message("%(name)s. The result is under “Signatures”.", name=name)
    return _DETAILS.get(event.type, "")


def _when(text: str, zone: ZoneInfo) -> str:
    """A day is shown as it was written, and a moment in the archive's zone."""
    if not text or "T00:00:00" in text:
        return text[:10]
    try:
        return parse_instant(text, zone).astimezone(zone).strftime("%Y-%m-%d %H:%M %Z")
    except (InputError, OverflowError):
        return text

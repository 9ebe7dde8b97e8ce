"""The PDF that proves what was archived, when, and under which id."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.db.models import Count, QuerySet, Sum
from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portal.deposit import policy_notices
from portal.deposit.models import Batch, Deposit, DepositFile
from portal.packages import pdf


def file_name(subject: Deposit | Batch) -> str:
    name = _("receipt-batch-%(number)s") if isinstance(subject, Batch) else _("receipt-%(number)s")
    return name % {"number": subject.pk} + ".pdf"


def render(deposits: Sequence[Deposit], batch: Batch | None = None) -> bytes:
    """Of archived deposits of one fonds."""
    fonds = deposits[0].fonds
    for deposit in deposits:
        deposit.fonds = fonds
    language = translation.get_language() or "en"
    report = pdf.Report(_("Deposit receipt"), f"{fonds.organisation} / {fonds}", _("Deposit receipt"), language)
    notices = policy_notices.of_each(deposits)
    if len(deposits) > 1:
        _overview(report, deposits)
    for deposit in deposits:
        report.heading(str(deposit))
        report.facts(list(_facts(deposit)))
        for line in deposit.verified_lines:
            report.paragraph(str(line))
        if deposit in notices:
            report.paragraph(str(notices[deposit]))
        rows = (
            (
                file.path,
                formats.number_format(file.size, force_grouping=True),
                pdf.Code(f"SHA-256 {file.checksums['sha256']}\nSHA-1   {file.checksums['sha1']}"),
            )
            for file in deposit.files.filter(is_record=True)
        )
        report.table([_("File"), _("Bytes"), _("Checksums")], list(rows), widths=(3, 1.6, 10))
        _signatures(report, deposit)
        _left_out(report, deposit)
    if batch and batch.omissions.exists():
        report.heading(str(batch))
        _left_out(report, batch)
    return report.render()


def _signatures(report: pdf.Report, deposit: Deposit) -> None:
    rows: list[tuple[object, ...]] = []
    for file in deposit.files.filter(is_record=True):
        rows += [(file.path, one.signer, one.label, one.reason) for one in file.signature_verdicts]
        if reason := file.archive_dissent.get("reason"):
            rows.append((file.path, "", _("Not accepted by the archive"), _(reason)))
    if rows:
        report.paragraph(_("Its signatures, as they were checked before sending:"))
        report.table([_("File"), _("Signer"), _("Result"), _("Reason")], rows, widths=(3, 3, 3, 5.6))


def _left_out(report: pdf.Report, holder: Deposit | Batch) -> None:
    if rows := [(one.path, one.by, _day(one.at)) for one in holder.omissions.select_related("by")]:
        report.paragraph(_("These files were left out:"))
        report.table([_("File"), _("Left out by"), _("Date")], rows, widths=(8, 4, 2.6))


def _overview(report: pdf.Report, deposits: Sequence[Deposit]) -> None:
    public = sum(deposit.is_public for deposit in deposits)
    report.facts(
        [
            (_("Records"), len(deposits)),
            (
                _("Access"),
                _("Public: %(public)s. Not public: %(other)s.") % {"public": public, "other": len(deposits) - public},
            ),
            (_("In all"), _extent(DepositFile.objects.filter(deposit__in=deposits))),
        ]
    )
    heads = [_("Reference code"), _("Title"), _("Series"), _("Dates"), _("Access")]
    report.table(
        heads, [(d.code, d, d.series, d.span, d.access_label) for d in deposits], widths=(2.5, 4, 3.2, 2.2, 2.8)
    )


def _extent(files: QuerySet[DepositFile]) -> str:
    totals = files.filter(is_record=True).aggregate(count=Count("pk"), size=Sum("size", default=0))
    text = ngettext("%(count)s file, %(size)s bytes", "%(count)s files, %(size)s bytes", totals["count"])
    return text % {name: formats.number_format(number, force_grouping=True) for name, number in totals.items()}


def _day(moment: datetime) -> str:
    return formats.date_format(timezone.localtime(moment), "SHORT_DATE_FORMAT")


def _facts(deposit: Deposit) -> Iterator[tuple[str, str]]:
    assert deposit.archived_at
    archived = timezone.localtime(deposit.archived_at)
    yield _("Reference code"), deposit.code
    yield _("File number"), deposit.file_number if deposit.file_number != deposit.code else ""
    yield _("Series"), deposit.series
    yield _("Producer"), deposit.producer
    yield _("Dates"), deposit.span
    yield _("Access"), deposit.access_label
    yield _("In all"), _extent(deposit.files.all())
    yield _("Package id"), deposit.package_id
    if deposit.ark:
        yield _("Permanent identifier"), deposit.ark
    yield _("Archived on"), f"{formats.date_format(archived, 'SHORT_DATETIME_FORMAT')} ({archived.tzname()})"
    if deposit.lost_at:
        yield _("Loss recorded on"), _day(deposit.lost_at)
    if deposit.deleted_at:
        yield _("Deletion recorded on"), _day(deposit.deleted_at)
    yield _("Prepared by"), str(deposit.owner)
    if deposit.reviewer:
        yield _("Approved by"), str(deposit.reviewer)
    if warning := deposit.signature_warning:
        yield _("Signatures"), str(warning)
    failed = (
        file.path
        for file in deposit.files.filter(is_record=True)
        if any(one.is_grave for one in file.signature_verdicts)
    )
    yield _("Broken or revoked signatures"), ", ".join(failed)

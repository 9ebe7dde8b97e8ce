"""The PDF that proves what was archived, when, and under which id."""

from collections.abc import Iterator, Sequence

from django.utils import formats, timezone, translation
from django.utils.translation import gettext as _

from portal.deposit.models import Batch, Deposit
from portal.packages import pdf


def file_name(subject: Deposit | Batch) -> str:
    name = _("receipt-batch-%(number)s") if isinstance(subject, Batch) else _("receipt-%(number)s")
    return name % {"number": subject.pk} + ".pdf"


def render(deposits: Sequence[Deposit]) -> bytes:
    """Of archived deposits of one fonds."""
    fonds = deposits[0].fonds
    language = translation.get_language() or "en"
    report = pdf.Report(_("Deposit receipt"), f"{fonds.organisation} / {fonds}", _("Deposit receipt"), language)
    for deposit in deposits:
        report.heading(str(deposit))
        report.facts(list(_facts(deposit)))
        rows = (
            (
                file.path,
                formats.number_format(file.size, force_grouping=True),
                pdf.Code(f"SHA-256 {file.checksums['sha256']}\nSHA-1   {file.checksums['sha1']}"),
            )
            for file in deposit.files.filter(is_record=True)
        )
        report.table([_("File"), _("Bytes"), _("Checksums")], list(rows), widths=(3, 1.6, 10))
    return report.render()


def _facts(deposit: Deposit) -> Iterator[tuple[str, str]]:
    assert deposit.archived_at
    archived = timezone.localtime(deposit.archived_at)
    yield _("Package id"), deposit.package_id
    if deposit.ark:
        yield _("Permanent identifier"), deposit.ark
    yield _("Archived on"), f"{formats.date_format(archived, 'SHORT_DATETIME_FORMAT')} ({archived.tzname()})"
    yield _("Prepared by"), str(deposit.owner)
    if deposit.reviewer:
        yield _("Approved by"), str(deposit.reviewer)
    if warning := deposit.signature_warning:
        yield _("Signatures"), str(warning)

"""Downloading a spreadsheet that lists what is to be described, and taking it back filled in."""

import io
from collections.abc import Iterable, Sequence
from contextlib import suppress

from django.contrib import messages
from django.core.exceptions import ValidationError
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.core.serving import serve_file
from portal.deposit.drafting import drafts, sheet_applying, sheet_writing
from portal.deposit.drafting.files import some_of
from portal.deposit.drafting.sheets import FilledSheet
from portal.deposit.drafting.values import Describer
from portal.deposit.models import Batch, Deposit, Described, Upload
from portal.deposit.models.uploads import SHEET_FOUND
from portal.deposit.uploads import found_sheets
from portal.deposit.views.saving import save
from portal.deposit.views.shared import batch_of, telling_refusals
from portal.packages.sheets import XLSX_MIME

SHOWN_REMARKS = 10


@require_http_methods(["GET", "POST"])
@for_depositors
def batch_sheet(request: Request, access: Access, pk: int) -> HttpResponseBase:
    batch = batch_of(access, pk)
    deposits = list(batch.deposits.order_by("pk"))
    for deposit in deposits:
        deposit.fonds = access.fonds
    if request.method == "POST" and "found" in request.POST:
        _use_found(request, access, batch)
        return redirect(batch)
    if request.method == "POST":
        _apply(request, access, deposits, batch)
        return redirect(batch)
    template = access.fonds.template(batch.template_urn) or drafts.default_template(access, case_file=True)
    describer = drafts.describer_of(Deposit(fonds=access.fonds, template_urn=template.urn))
    return _download(describer, [(d.name, d, d) for d in deposits if d.is_open and not d.ready], str(batch))


@require_http_methods(["GET", "POST"])
@for_depositors
def documents_sheet(request: Request, access: Access, pk: int) -> HttpResponseBase:
    deposit = get_object_or_404(Deposit.objects.editable_by(access), pk=pk, ready=False)
    if not (describer := drafts.document_describer_of(deposit)) or not describer.vocabulary.fields:
        raise Http404
    if request.method == "POST":
        with telling_refusals(request):
            save(request, access, deposit, request.POST)
        _apply(request, access, [deposit])
        return redirect(deposit)
    return _download(describer, ((file.path, file, deposit) for file in deposit.files.filter(signs=None)), str(deposit))


def _download(describer: Describer, items: Iterable[tuple[str, Described, Deposit]], name: str) -> HttpResponseBase:
    out = io.BytesIO()
    sheet_writing.write(out, describer, items, name)
    out.seek(0)
    return serve_file(out, f"{name[:100]}.xlsx", XLSX_MIME)


def _apply(request: Request, access: Access, deposits: Sequence[Deposit], batch: Batch | None = None) -> None:
    file = request.FILES.get("sheet")
    if not file:
        messages.error(request, _("Choose the spreadsheet first."))
        return
    with telling_refusals(request):
        sheet = FilledSheet(access.fonds, file, file.name or "")
        _tell(request, sheet_applying.apply(sheet, access, deposits, batch.name if batch else "", batch))


def _use_found(request: Request, access: Access, batch: Batch) -> None:
    with telling_refusals(request), suppress(ValidationError, Upload.DoesNotExist):  # A second click.
        upload = batch.uploads.get(pk=request.POST["found"], failure__code=SHEET_FOUND)
        _tell(request, found_sheets.use(access, batch, upload))


def _tell(request: Request, outcome: sheet_applying.Outcome) -> None:
    text = ngettext(
        "The spreadsheet was read, and %(count)s value changed.",
        "The spreadsheet was read, and %(count)s values changed.",
        outcome.changed,
    )
    messages.success(request, text % {"count": outcome.changed})
    if outcome.opened:
        messages.warning(
            request, _("Restricted until now, and public by this sheet: %(names)s") % {"names": some_of(outcome.opened)}
        )
    if outcome.conflicts:
        text = ngettext(
            "%(count)s cell is in conflict with what was set on a page. A warning below says which value stands.",
            "%(count)s cells are in conflict with what was set on a page. Warnings below say which values stand.",
            outcome.conflicts,
        )
        messages.warning(request, text % {"count": outcome.conflicts})
    for remark in outcome.remarks[:SHOWN_REMARKS]:
        (messages.warning if remark.warning else messages.error)(request, str(remark))
    if (more := len(outcome.remarks) - SHOWN_REMARKS) > 0:
        text = ngettext("%(count)s more row was not used.", "%(count)s more rows were not used.", more)
        messages.error(request, text % {"count": more})

"""Downloading a spreadsheet that lists what is to be described, and taking it back filled in."""

import io
from collections.abc import Iterable, Sequence

from django.contrib import messages
from django.http import Http404, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.core.serving import serve_file
from portal.deposit.drafting import drafts, sheets
from portal.deposit.drafting.values import Values
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.deposit.views.shared import batch_of, telling_refusals
from portal.packages.sheets import XLSX_MIME
from portal.packages.vocabulary import Meaning, Vocabulary

SHOWN_REMARKS = 10


@require_http_methods(["GET", "POST"])
@for_depositors
def batch_sheet(request: Request, access: Access, pk: int) -> HttpResponseBase:
    batch = batch_of(access, pk)
    deposits = list(batch.deposits.order_by("pk"))
    for deposit in deposits:
        deposit.fonds = access.fonds
    if request.method == "POST":
        _apply(request, access, deposits, batch.name)
        return redirect(batch)
    template = access.fonds.template(batch.template_urn) or drafts.default_template(access, case_file=True)
    records = [(d.name, _without_guessed_access(d)) for d in deposits if d.is_open and not d.ready]
    return _download(template.vocabulary, records, str(batch))


@require_http_methods(["GET", "POST"])
@for_depositors
def documents_sheet(request: Request, access: Access, pk: int) -> HttpResponseBase:
    deposit = get_object_or_404(Deposit.objects.editable_by(access), pk=pk, ready=False)
    if not (vocabulary := deposit.template.document_vocabulary):
        raise Http404
    if request.method == "POST":
        _apply(request, access, [deposit])
        return redirect(deposit)
    return _download(vocabulary, ((file.path, file.values) for file in deposit.files.filter(signs=None)), str(deposit))


def _without_guessed_access(deposit: Deposit) -> Values:
    """Left blank, it follows the series that the clerk writes beside it."""
    field = deposit.template.vocabulary.field_for(Meaning.ACCESS)
    guessed = field.name if field and field.name in deposit.guesses else ""
    return {name: texts for name, texts in deposit.values.items() if name != guessed}


def _download(vocabulary: Vocabulary, records: Iterable[tuple[str, Values]], name: str) -> HttpResponseBase:
    out = io.BytesIO()
    sheets.write(out, vocabulary, records, name)
    out.seek(0)
    return serve_file(out, f"{name[:100]}.xlsx", XLSX_MIME)


def _apply(request: Request, access: Access, deposits: Sequence[Deposit], parent: str = "") -> None:
    file = request.FILES.get("sheet")
    if not file:
        messages.error(request, _("Choose the spreadsheet first."))
        return
    with telling_refusals(request):
        sheet = sheets.FilledSheet(access.fonds, file, file.name or "")
        _tell(request, sheet.apply(access, deposits, parent))


def _tell(request: Request, remarks: list[Problem]) -> None:
    messages.success(request, _("The spreadsheet was read."))
    for remark in remarks[:SHOWN_REMARKS]:
        (messages.warning if remark.warning else messages.error)(request, str(remark))
    if (more := len(remarks) - SHOWN_REMARKS) > 0:
        text = ngettext("%(count)s more row was not used.", "%(count)s more rows were not used.", more)
        messages.error(request, text % {"count": more})

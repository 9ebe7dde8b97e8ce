"""A batch's page: add a parent folder, describe its case files in a sheet, and send those that are ready."""

from itertools import chain
from typing import Any

from django.contrib import messages
from django.db.models import Case, Count, F, Q, When
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_GET, require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.core.paging import page_of
from portal.core.serving import serve_stream
from portal.deposit import doubts, handover, receipt, workflow
from portal.deposit.drafting import drafts
from portal.deposit.models import Batch
from portal.deposit.problems import Problem
from portal.deposit.states import IN_FLIGHT, OPEN, State
from portal.deposit.views import colleagues
from portal.deposit.views.shared import batch_of, live, tell_of_changed, telling_refusals, versions_in
from portal.deposit.views.uploads import omission_context, upload_context

SHOWN_DOUBTS = 10


@require_http_methods(["GET", "POST"])
@for_depositors
def batch_page(request: Request, access: Access, pk: int) -> HttpResponse:
    batch = batch_of(access, pk)
    if request.method == "GET":
        return render(
            request,
            "deposit/batch.html",
            {**_context(request, access, batch), "colleagues": handover.colleagues(access)},
        )
    action, _colon, argument = request.POST.get("action", "send").partition(":")
    if action == "discard":
        drafts.discard_batch(batch)
        messages.success(request, _("The batch's drafts were discarded."))
        return redirect("deposit:list", access.fonds.pk)
    with telling_refusals(request):
        if action == "hand-over":
            return colleagues.hand_over(request, access, batch)
        if action == "doubts":
            drafts.set_doubts_aside(access, batch, argument.split())
        if action == "send":
            seen = versions_in(request.POST.getlist("deposit")) if "deposit" in request.POST else None
            tell_of_changed(request, workflow.submit_batch(access, batch, seen))
    return redirect(batch)


@require_GET
@for_depositors
def progress(request: Request, access: Access, pk: int) -> HttpResponse:
    batch = batch_of(access, pk)
    context = _context(request, access, batch)
    counts = context["counts"]
    parts = {name: f"deposit/parts/batch_{name}.html" for name in ("heading", "arrivals", "deposits")}
    settled = not (batch.due_at or context["placing"] or counts["unchecked"] or counts["in_flight"] or counts["review"])
    return live(request, parts, context, settled=settled)


def _context(request: Request, access: Access, batch: Batch) -> dict[str, Any]:
    deposits = access.fonds.deposits.filter(batch=batch).with_completeness()
    is_open, checked = Q(state__in=OPEN), Q(checked_version=F("version"))
    wrong = is_open & ((checked & Q(error_count__gt=0)) | Q(awaits_files=True))
    counts = deposits.aggregate(
        total=Count("pk"),
        open=Count("pk", filter=is_open),
        unchecked=Count("pk", filter=is_open & ~checked),
        fit=Count("pk", filter=is_open & checked & ~wrong & Q(unanswered=False)),
        wrong=Count("pk", filter=wrong),
        unanswered=Count("pk", filter=is_open & Q(unanswered=True)),
        review=Count("pk", filter=Q(state=State.REVIEW)),
        in_flight=Count("pk", filter=Q(state__in=IN_FLIGHT)),
        halted=Count("pk", filter=Q(state=State.HALTED)),
        archived=Count("pk", filter=Q(state=State.ARCHIVED)),
    )
    in_order = deposits.with_decision().order_by(
        Case(When(wrong | (is_open & Q(unanswered=True)) | Q(state=State.HALTED), then=0), default=1), "pk"
    )
    found = list(dict.fromkeys(chain(*doubts.in_the_way_of(batch.deposits.open()).values())))
    return {
        **upload_context(access, batch),
        **omission_context(batch),
        "batch": batch,
        "counts": counts,
        "notes": [Problem.from_json(note) for note in batch.notes],
        "doubts": doubts.keys(found),
        "shown_doubts": found[:SHOWN_DOUBTS],
        "more_doubts": len(found[SHOWN_DOUBTS:]),
        "page": page_of(request, in_order),
    }


@require_GET
@for_depositors
def download_receipt(request: Request, access: Access, pk: int) -> HttpResponseBase:
    batch = batch_of(access, pk)
    archived = list(
        batch.deposits.filter(state=State.ARCHIVED).with_decision().select_related("owner", "reviewer").order_by("pk")
    )
    if not archived:
        raise Http404
    return serve_stream([receipt.render(archived, batch)], receipt.file_name(batch), "application/pdf")

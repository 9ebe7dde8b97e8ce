"""A deposit's page: the builder while it can be changed, and its progress from then on."""

from typing import Any

from django.db.models import Prefetch
from django.http import Http404, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import render
from django.views.decorators.http import require_GET

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.connectors.archive import Capability
from portal.core.paging import page_of
from portal.core.serving import serve_stream
from portal.deposit import receipt
from portal.deposit.drafting.drafts import Draft
from portal.deposit.forms import MEDIA, OptionsForm, RecordForm, facts, grid_columns, shown
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.states import State
from portal.deposit.views.shared import deposit_of, live
from portal.deposit.views.uploads import upload_context

SHOWN_PROBLEMS = 40


@require_GET
@for_depositors
def detail(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    context = {**_progress(access, deposit), **_files(request, access, deposit), "stamp": _stamp(access, deposit)}
    if not deposit.is_editable_by(access):
        return render(request, "deposit/tracking.html", {**context, "facts": _facts(deposit)})
    if deposit.ready:
        context["facts"] = _facts(deposit)
    else:
        context["form"] = RecordForm(access.fonds, Draft(deposit).describer, deposit.values, "root")
    if access.may_review and Capability.INGEST_OPTIONS in access.archive.capabilities:
        chosen = {"preservation": "yes" if deposit.preservation else "no", "content_types": deposit.content_types}
        context["options"] = OptionsForm(initial=chosen)
    return render(request, "deposit/builder.html", {**context, "media": MEDIA})


@require_GET
@for_depositors
def progress(request: Request, access: Access, pk: int) -> JsonResponse:
    return refreshed(request, access, deposit_of(access, pk))


def refreshed(request: Request, access: Access, deposit: Deposit, **more: Any) -> JsonResponse:
    """The files are drawn again only when they have changed, as the clerk may be typing among them."""
    stamp, seen = _stamp(access, deposit), request.GET.get("stamp", "")
    context = _progress(access, deposit)
    more |= {"stamp": stamp, "reload": stamp.partition("-")[0] != seen.partition("-")[0]}
    parts = {"heading": "deposit/parts/heading.html", "timeline": "deposit/parts/timeline.html"}
    if stamp != seen:
        parts["files"] = "deposit/parts/files.html"
        context |= _files(request, access, deposit)
    if not deposit.is_editable_by(access):
        parts["outcome"] = "deposit/parts/outcome.html"
        return live(
            request, parts, context, settled=not (deposit.is_in_flight or deposit.state == State.REVIEW), **more
        )
    parts["checks"] = "deposit/parts/checks.html"
    fields = () if deposit.ready else deposit.template.vocabulary.fields
    values = {f"root-{field.name}": shown(field, deposit.values) for field in fields}
    return live(
        request, parts, context, settled=not (deposit.due_at or deposit.uploads.whole().exists()), values=values, **more
    )


def _stamp(access: Access, deposit: Deposit) -> str:
    """Before the dash, which page it needs. After it, which files that page shows."""
    editable = deposit.is_editable_by(access)
    page = f"{editable:d}{deposit.ready:d}"
    if editable and deposit.state == State.REVIEW:
        page += f"r{deposit.file_count}"  # An approval names the version on the page, so new files need a new page.
    uploads = f"{deposit.uploads.whole().count()}.{deposit.uploads.unfinished().count()}" if editable else ""
    return f"{page}-{deposit.file_count}.{deposit.size}.{uploads}.{len(deposit.signatures)}"


def _progress(access: Access, deposit: Deposit) -> dict[str, Any]:
    problems = deposit.found_problems
    return {
        "deposit": deposit,
        "editable": deposit.is_editable_by(access),
        "is_owner": deposit.owner_id == access.user.pk,
        "needs_review": access.fonds.review and not access.may_review,
        "errors": [problem for problem in problems if not problem.warning][:SHOWN_PROBLEMS],
        "more_errors": max(deposit.error_count - SHOWN_PROBLEMS, 0),
        "warnings": [problem for problem in problems if problem.warning],
        "may_open_package": deposit.public or bool(access.identity.groups),
    }


def _files(request: Request, access: Access, deposit: Deposit) -> dict[str, Any]:
    signatures = Prefetch("signatures", DepositFile.objects.defer("pieces", "values"))
    page = page_of(request, deposit.files.filter(signs=None).defer("pieces").prefetch_related(signatures))
    for signature in (signature for file in page for signature in file.signatures.all()):
        signature.deposit = deposit
    editable = deposit.is_editable_by(access)
    describer = Draft(deposit).document_describer if editable else None
    context: dict[str, Any] = {"page": page, "rows": [{"file": file} for file in page]}
    if describer:
        columns = grid_columns(describer.vocabulary, request.GET.get("column", ""))
        for row in context["rows"]:
            row["form"] = RecordForm(access.fonds, describer, row["file"].values, f"file{row['file'].pk}", columns)
        fixed = grid_columns(describer.vocabulary, "")
        context["all_form"] = RecordForm(access.fonds, describer, {}, "all", columns)
        context["more_columns"] = [f for f in describer.vocabulary.fields if f not in fixed and not f.read_only]
    return context | (upload_context(access, deposit) if editable else {})


def _facts(deposit: Deposit) -> list[tuple[str, str]]:
    template = deposit.fonds.template(deposit.template_urn)
    return facts(template.vocabulary if template else None, deposit.values)


@require_GET
@for_depositors
def download_receipt(request: Request, access: Access, pk: int) -> HttpResponseBase:
    deposit = deposit_of(access, pk)
    if deposit.state != State.ARCHIVED:
        raise Http404
    return serve_stream([receipt.render([deposit])], receipt.file_name(deposit), "application/pdf")

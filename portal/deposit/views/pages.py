"""A deposit's page: the builder while it can be changed, and its progress from then on."""

from collections import defaultdict
from functools import partial
from typing import Any

from django.contrib import messages
from django.core.paginator import Page
from django.db.models import Count, Prefetch, Q, Sum
from django.http import Http404, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from portal.accounts import expiry
from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.catalogue.reader import may_open
from portal.connectors.archive import Capability
from portal.core.paging import page_of
from portal.core.serving import serve_stream
from portal.deposit import doubts, handover, receipt
from portal.deposit.drafting.drafts import describer_of, document_describer_of
from portal.deposit.drafting.edits import as_shown
from portal.deposit.drafting.moving import other_templates
from portal.deposit.forms import MEDIA, OptionsForm, RecordForm, facts_of_whole, grid_columns, shown
from portal.deposit.models import Deposit, DepositFile, Upload
from portal.deposit.models.described import ACCESS
from portal.deposit.problems import ON_A_SIGNATURE
from portal.deposit.states import State
from portal.deposit.views.saving import save
from portal.deposit.views.shared import deposit_of, live, telling_refusals
from portal.deposit.views.uploads import omission_context, upload_context

SHOWN_PROBLEMS = 40


@require_GET
@never_cache  # Or Back would bring up old values, which the form would send as edits.
@for_depositors
def detail(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    if typed := expiry.kept_form(request, request.path):  # It was posted, and passed the CSRF check then.
        with telling_refusals(request):
            save(request, access, deposit, typed)
            messages.success(request, _("What you had typed has been saved."))
        deposit = deposit_of(access, pk)
    context = {**_progress(access, deposit), **_files(request, access, deposit), "stamp": _stamp(access, deposit)}
    if not deposit.is_editable_by(access):
        return render(request, "deposit/tracking.html", {**context, "facts": facts_of_whole(deposit)})
    if deposit.ready:
        context["facts"] = facts_of_whole(deposit)
    else:
        context["form"] = RecordForm(access.fonds, describer_of(deposit), deposit.values, "root")
        context["template_lacks_access"] = not deposit.template.vocabulary.field(ACCESS)
        context["has_own_access"] = ACCESS in deposit.values
    if access.may_review and Capability.INGEST_OPTIONS in access.archive.capabilities:
        context["options"] = OptionsForm.of(deposit)
    context |= {
        "media": MEDIA,
        "resume": expiry.resume_token(access.user, request.path),
        "reply_as_shown": as_shown([("reply", deposit.reply)]),
        "colleagues": handover.colleagues(access) if deposit.is_open else (),
    }
    return render(request, "deposit/builder.html", context)


@require_GET
@for_depositors
def progress(request: Request, access: Access, pk: int) -> JsonResponse:
    return refreshed(request, access, deposit_of(access, pk))


def refreshed(request: Request, access: Access, deposit: Deposit, **more: Any) -> JsonResponse:
    """The files are drawn again only when they have changed, as the clerk may be typing among them."""
    stamp, seen = _stamp(access, deposit), request.GET.get("stamp", "")
    context = _progress(access, deposit)
    more |= {"stamp": stamp, "reload": stamp.partition("-")[0] != seen.partition("-")[0]}
    parts = {name: f"deposit/parts/{name}.html" for name in ("heading", "timeline", "readers")}
    if stamp != seen:
        parts["files"] = "deposit/parts/files.html"
        context |= _files(request, access, deposit)
    if not deposit.is_editable_by(access):
        parts["outcome"] = "deposit/parts/outcome.html"
        return live(
            request, parts, context, settled=not (deposit.is_in_flight or deposit.state == State.REVIEW), **more
        )
    parts["checks"] = "deposit/parts/checks.html"
    if stamp == seen:
        rows = _rows(deposit, _page(request, deposit))
        more["drawn"] = {f"notes-{row['file'].pk}": _notes(row) for row in rows}
    fields = () if deposit.ready else deposit.vocabulary.fields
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
    counts = {"all": Count("pk"), "failed": Count("pk", filter=~Q(failure={})), "bytes": Sum("received")}
    uploads = Upload.objects.awaited_by(deposit).aggregate(**counts).values() if editable else ()
    facts = (deposit.file_count, deposit.size, *uploads, deposit.omissions.count(), len(deposit.signatures))
    return f"{page}-{'.'.join(map(str, facts))}"


def _progress(access: Access, deposit: Deposit) -> dict[str, Any]:
    problems = deposit.standing_problems
    return {
        "deposit": deposit,
        "editable": deposit.is_editable_by(access),
        "is_owner": deposit.owner_id == access.user.pk,
        "needs_review": access.fonds.review and not access.may_review,
        "errors": [problem for problem in problems if not problem.warning][:SHOWN_PROBLEMS],
        "more_errors": max(deposit.error_count - SHOWN_PROBLEMS, 0),
        "warnings": [problem for problem in problems if problem.warning],
        "doubts": doubts.keys(doubts.in_the_way(deposit, deposit.applied_access)),
        "has_doubts": any(problem.code == "sheet-doubt" for problem in problems),
        "other_templates": partial(other_templates, deposit),
        "may_open_package": bool(deposit.package_id) and may_open(access, deposit.package_id),
    }


def _page(request: Request, deposit: Deposit) -> Page:
    signatures = Prefetch("signatures", DepositFile.objects.defer("pieces", "origins", "sheet"))
    documents = deposit.files.filter(signs=None).defer("pieces", "origins", "sheet")
    return page_of(request, documents.prefetch_related(signatures))


def _rows(deposit: Deposit, page: Page) -> list[dict[str, Any]]:
    """Each document, with what the checks say of it and of its signatures."""
    by_file = defaultdict(list)
    for problem in deposit.found_problems if deposit.is_open or deposit.state == State.REVIEW else ():
        by_file[problem.file].append(problem)
    rows = []
    for file in page:
        with_signatures = [file, *file.signatures.all()]
        for signature in with_signatures:
            signature.deposit = deposit
        problems = [problem for one in with_signatures for problem in by_file[one.pk]]
        rows.append(
            {
                "file": file,
                "problems": [one for one in problems if not (one.warning and one.code in ON_A_SIGNATURE)],
                "verdicts": [(one, verdict) for one in with_signatures for verdict in one.signature_verdicts],
                "restricted": any(one.is_restricted for one in with_signatures),
            }
        )
    return rows


def _notes(row: dict[str, Any]) -> str:
    has_any = row["problems"] or row["restricted"] or row["verdicts"]
    return render_to_string("deposit/parts/file_notes.html", {"row": row}) if has_any else ""


def _files(request: Request, access: Access, deposit: Deposit) -> dict[str, Any]:
    page, editable = _page(request, deposit), deposit.is_editable_by(access)
    context: dict[str, Any] = {"page": page, "rows": _rows(deposit, page), **omission_context(deposit)}
    if not editable:
        return context
    if describer := document_describer_of(deposit):
        columns = grid_columns(describer.vocabulary, request.GET.get("column", ""))
        for row in context["rows"]:
            row["form"] = RecordForm(access.fonds, describer, row["file"].values, f"file{row['file'].pk}", columns)
        fixed = grid_columns(describer.vocabulary, "")
        context["rows_as_shown"] = " ".join(row["form"].as_shown() for row in context["rows"])
        context["all_form"] = form = RecordForm(access.fonds, describer, {}, "all", columns)
        form.leave_access_alone()
        context["more_columns"] = [f for f in describer.vocabulary.fields if f not in fixed and not f.read_only]
    return (
        context
        | upload_context(access, deposit)
        | {"removed": deposit.removed_files.undoable().only("path", "deposit_id")}
    )


@require_GET
@for_depositors
def download_receipt(request: Request, access: Access, pk: int) -> HttpResponseBase:
    deposit = deposit_of(access, pk)
    if deposit.state != State.ARCHIVED:
        raise Http404
    return serve_stream([receipt.render([deposit])], receipt.file_name(deposit), "application/pdf")

"""The page on which a person checks their answers, before one deposit or many are sent or approved."""

from typing import Any

from django.contrib import messages
from django.db.models import Count, F
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET
from django_htmx.http import HttpResponseClientRefresh

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists, for_depositors
from portal.deposit import limits, workflow
from portal.deposit.drafting.amendments import AMENDED
from portal.deposit.forms import facts_of_whole
from portal.deposit.models import Deposit, DepositQuerySet, Upload
from portal.deposit.summary import Summary
from portal.deposit.views.review import waiting
from portal.deposit.views.shared import batch_of, deposit_of, is_number, number_in
from portal.deposit.views.uploads import omission_context

SHOWN_FILES = 100


@require_GET
@never_cache
@for_depositors
def of_deposit(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    awaited = Upload.objects.awaited_by(deposit)
    is_editable = deposit.is_editable_by(access)
    if is_editable and (deposit.due_at or awaited.whole().exists()) and not _is_stuck(deposit):
        return _wait(request, deposit.get_absolute_url())
    if request.htmx:
        return HttpResponseClientRefresh()
    if not is_editable:
        return redirect(deposit)
    if deposit.error_count or not deposit.is_checked or awaited.exists():
        messages.error(request, _("It cannot be sent yet. See what the checks have found."))
        return redirect(deposit)
    documents = deposit.files.filter(is_record=True).only("folder", "name", "size", "values", "signs", "deposit_id")
    removed = deposit.removed_files.undoable().only("path", "deposit_id")
    present = {file.path for file in documents} if removed else set()  # A corrected file takes the removed one's name.
    context = {
        **omission_context(deposit),
        "deposit": deposit,
        "summary": Summary([deposit]),
        "facts": facts_of_whole(deposit),
        "files": documents[:SHOWN_FILES],
        "more_files": max(documents.count() - SHOWN_FILES, 0),
        "removed": [gone for gone in removed if gone.path not in present],
        "warnings": deposit.found_problems,
        "approving": not deposit.is_open,
        "back": deposit.get_absolute_url(),
        "amendments": deposit.events.filter(code__startswith=AMENDED),
        "needs_review": access.fonds.review and not access.may_review,
    }
    return render(request, "deposit/summary.html", context)


def _is_stuck(deposit: Deposit) -> bool:
    """Its checks keep failing, and its own page says why."""
    return deposit.failures > 1


@require_GET
@never_cache
@for_depositors
def of_batch(request: Request, access: Access, pk: int) -> HttpResponse:
    batch = batch_of(access, pk)
    drafts = access.fonds.deposits.filter(batch=batch).open()
    if batch.uploads.whole().exists() or _are_unchecked(drafts):
        return _wait(request, batch.get_absolute_url())
    if request.htmx:
        return HttpResponseClientRefresh()
    if batch.uploads.exists():
        messages.error(request, str(workflow.Incomplete()))
        return redirect(batch)
    if not (context := _of_many(drafts.fit_to_submit().order_by("pk"), drafts)):
        return redirect(batch)
    context |= {
        **omission_context(batch),
        "batch": batch,
        "needs_review": access.fonds.review and not access.may_review,
    }
    return render(request, "deposit/summary_of_many.html", context | {"back": batch.get_absolute_url()})


@require_GET
@never_cache
@for_archivists
def of_queue(request: Request, access: Access) -> HttpResponse:
    """Of the ticked deposits, or of a whole batch."""
    if batch := number_in(request.GET, "batch"):
        chosen = waiting(access).filter(batch=batch)
    else:
        chosen = waiting(access).filter(pk__in=filter(is_number, request.GET.getlist("deposit")))
    back = reverse("deposit:review", args=[access.fonds.pk])
    if _are_unchecked(chosen):
        return _wait(request, back)
    if request.htmx:
        return HttpResponseClientRefresh()
    if not (context := _of_many(chosen.passed(), chosen)):
        messages.info(request, _("None of those can be approved now. Open them to see why."))
        return redirect(back)
    return render(request, "deposit/summary_of_many.html", context | {"approving": True, "back": back})


def _are_unchecked(deposits: DepositQuerySet) -> bool:
    return deposits.filter(due_at__isnull=False, failures__lte=1).exclude(checked_version=F("version")).exists()


def _of_many(fit: DepositQuerySet, chosen: DepositQuerySet) -> dict[str, Any]:
    counted = fit.select_related("owner").annotate(omission_count=Count("omissions"))
    deposits = list(counted[: limits.MAX_BATCH_DEPOSITS])
    staying = chosen.exclude(pk__in=[deposit.pk for deposit in deposits]).for_lists().order_by("pk")
    return {"summary": Summary(deposits), "staying": staying} if deposits else {}


def _wait(request: Request, back: str) -> HttpResponse:
    """The page asks again until the checks have run."""
    return HttpResponse(status=204) if request.htmx else render(request, "deposit/summary_pending.html", {"back": back})

"""The routes by which files reach a deposit or a batch: tus, and a plain form."""

from contextlib import suppress
from typing import Any

from django.core.exceptions import ValidationError
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.deposit import limits
from portal.deposit.models import Batch, Deposit, Upload, UploadQuerySet
from portal.deposit.uploads import announcing, missing, placing, receiving, tus
from portal.deposit.views.saving import save
from portal.deposit.views.shared import batch_of, number_in, telling_refusals

SHOWN_UPLOADS = 20
SHOWN_OMISSIONS = 200
MAX_FAILURES_READ = 2000


def _target(access: Access, kind: str, pk: int) -> Deposit | Batch:
    return batch_of(access, pk) if kind == "batch" else get_object_or_404(Deposit.objects.editable_by(access), pk=pk)


def upload_context(access: Access, target: Deposit | Batch) -> dict[str, Any]:
    is_batch, sizes = isinstance(target, Batch), access.fonds.limits
    prefix, arguments = "deposit:batch-" if is_batch else "deposit:", [access.fonds.pk, target.pk]
    # Whether a dropped folder stands for all of it, and not for a subfolder.
    takes_whole = not target.deposits.exists() if isinstance(target, Batch) else target.ready or not target.file_count
    return {
        **_missing(Upload.objects.awaited_by(target)),
        "drop": {
            "is_batch": is_batch,
            # On a draft's page they go with its form, so that what was typed there is saved too.
            "owner": "drop" if is_batch else "draft",
            "name": target.name,
            "takes_whole": takes_whole,
            "tus": reverse(f"{prefix}uploads", args=arguments),
            "list": reverse(f"{prefix}announce", args=arguments),
            "form": reverse(f"{prefix}add-files", args=arguments),
            "max_files": limits.MAX_BATCH_FILES if is_batch else limits.MAX_FILES,
            "file_megabytes": limits.megabytes(sizes.file_bytes),
            "package_megabytes": limits.megabytes(sizes.package_bytes),
        },
    }


def _missing(awaited: UploadQuerySet) -> dict[str, Any]:
    """Files that failed for one cause are shown as one, and so is each folder that waits for an answer."""
    absent, counts = awaited.filter(failure={}).unfinished(), awaited.missing().count()
    failures: dict[tuple[object, ...], Upload] = {}
    for upload in awaited.exclude(failure={}).defer("pieces").order_by("path")[:MAX_FAILURES_READ] if counts else ():
        failures.setdefault((upload.drop, upload.problem), upload)
    return {
        "missing_count": counts,
        "failures": list(failures.values())[:SHOWN_UPLOADS],
        "unfinished": absent.defer("pieces").order_by("path")[:SHOWN_UPLOADS] if counts else (),
        "more_unfinished": max(absent.count() - SHOWN_UPLOADS, 0) if counts else 0,
        "placing": awaited.whole().exists(),
    }


def omission_context(target: Deposit | Batch) -> dict[str, Any]:
    count = target.omissions.count()
    return {
        "omissions": target.omissions.select_related("by")[:SHOWN_OMISSIONS] if count else (),
        "omission_count": count,
    }


@for_depositors
def announce(request: Request, access: Access, kind: str, pk: int) -> HttpResponse:
    return tus.to_list(request, access, _target(access, kind, pk))


@for_depositors
def collection(request: Request, access: Access, kind: str, pk: int) -> HttpResponse:
    return tus.to_collection(request, access, _target(access, kind, pk))


@for_depositors
def upload(request: Request, access: Access, upload_id: str) -> HttpResponse:
    return tus.to_upload(request, access, get_object_or_404(Upload.objects.owned_by(access), pk=upload_id))


@require_POST
@for_depositors
def add_files(request: Request, access: Access, kind: str, pk: int) -> HttpResponse:
    """Takes a plain form's files, or a decision on missing ones. Either way, it then has the whole ones placed."""
    target = _target(access, kind, pk)
    with telling_refusals(request):
        if isinstance(target, Deposit):
            save(request, access, target, request.POST)
        _decide(request, access, target)
    if files := request.FILES.getlist("files"):
        announcing.end_drop(target)
        target.refresh_from_db(fields=["drops"])
    for file in files:
        with telling_refusals(request):
            receiving.take_whole(access, target, file.name or "", file, file.size or 0)
    announcing.end_drop(target)
    placing.request(target)
    return HttpResponse(status=204) if "quiet" in request.POST else redirect(target)


def _decide(request: Request, access: Access, target: Deposit | Batch) -> None:
    decision, _colon, pk = request.POST.get("decision", "").partition(":")
    if "abandon" in request.POST:
        missing.leave_all_out(access, target, number_in(request.POST, "missing"))
    elif decision:
        with suppress(ValidationError, Upload.DoesNotExist):  # A second click.
            missing.decide(access, target, Upload.objects.awaited_by(target).missing().get(pk=pk), decision)

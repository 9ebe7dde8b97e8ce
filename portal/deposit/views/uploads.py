"""The routes by which files reach a deposit or a batch: tus, and a plain form."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.urls import reverse
from django.views.decorators.http import require_POST

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.deposit import limits
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.uploads import placing, receiving, tus
from portal.deposit.views.shared import batch_of, telling_refusals

SHOWN_UPLOADS = 20


def _target(access: Access, kind: str, pk: int) -> Deposit | Batch:
    return batch_of(access, pk) if kind == "batch" else get_object_or_404(Deposit.objects.editable_by(access), pk=pk)


def upload_context(access: Access, target: Deposit | Batch) -> dict[str, Any]:
    is_batch, sizes = isinstance(target, Batch), access.fonds.limits
    prefix, arguments = "deposit:batch-" if is_batch else "deposit:", [access.fonds.pk, target.pk]
    # Whether a dropped folder stands for all of it, and not for a subfolder.
    takes_whole = not target.deposits.exists() if isinstance(target, Batch) else target.ready or not target.file_count
    return {
        "unfinished": target.uploads.unfinished().order_by("path")[:SHOWN_UPLOADS],
        "placing": target.uploads.whole().exists(),
        "drop": {
            "is_batch": is_batch,
            "name": target.name,
            "takes_whole": takes_whole,
            "tus": reverse(f"{prefix}uploads", args=arguments),
            "form": reverse(f"{prefix}add-files", args=arguments),
            "max_files": limits.MAX_BATCH_FILES if is_batch else limits.MAX_FILES,
            "max_bytes": limits.MAX_BATCH_BYTES if is_batch else sizes.package_bytes,
            "max_megabytes": limits.megabytes(limits.MAX_BATCH_BYTES if is_batch else sizes.package_bytes),
            "file_megabytes": limits.megabytes(sizes.file_bytes),
            "package_megabytes": limits.megabytes(sizes.package_bytes),
        },
    }


@for_depositors
def collection(request: Request, access: Access, kind: str, pk: int) -> HttpResponse:
    return tus.to_collection(request, access, _target(access, kind, pk))


@for_depositors
def upload(request: Request, access: Access, upload_id: str) -> HttpResponse:
    return tus.to_upload(request, access, get_object_or_404(Upload.objects.owned_by(access), pk=upload_id))


@require_POST
@for_depositors
def add_files(request: Request, access: Access, kind: str, pk: int) -> HttpResponse:
    """Takes a plain form's files, or removes unfinished uploads. Either way, it then has the whole ones placed."""
    target = _target(access, kind, pk)
    if "abandon" in request.POST:
        placing.drop(target.uploads.unfinished())
    for file in request.FILES.getlist("files"):
        with telling_refusals(request):
            receiving.take_whole(access, target, file.name or "", file, file.size or 0)
    placing.request(target)
    return HttpResponse(status=204) if "quiet" in request.POST else redirect(target)

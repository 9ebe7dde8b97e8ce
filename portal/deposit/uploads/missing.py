"""What a person can do about files that were announced and have no place: try again, answer, or do without."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from django.db import transaction
from django.db.models import F

from portal.accounts.access import Access
from portal.audit.log import record
from portal.deposit import workflow
from portal.deposit.drafting import drafts, files, sources
from portal.deposit.models import Batch, Deposit, Omission, Upload, UploadQuerySet
from portal.deposit.models.uploads import QUESTIONS, may_speak_for_batch
from portal.deposit.uploads import placing
from portal.deposit.uploads.arrivals import drop, in_chunks
from portal.deposit.waking import wake
from portal.packages.messages import Message
from portal.packages.names import is_clutter

_AUDITED_PATHS = 100


def decide(access: Access, target: Deposit | Batch, upload: Upload, decision: str) -> None:
    """For one missing file, and those that stand or fall with it: its folder's, or those that failed for its cause."""
    dropped = Upload.objects.awaited_by(target).missing().filter(drop=upload.drop)
    if upload.is_question:
        alike = dropped.filter(parcel=upload.parcel)
    else:
        alike = dropped.filter(failure=upload.failure) if upload.failure else dropped.filter(pk=upload.pk)
    if decision == "leave-out":
        leave_out(access, target, alike)
    elif decision == "retry":
        _release(access, target, alike.filter(received=F("size")))
    elif decision in Upload.Answer.values and upload.is_question:
        _release(access, target, alike, decision)


def leave_all_out(access: Access, target: Deposit | Batch, seen: int) -> None:
    """`seen` is how many the person was shown, or 0 for a program."""
    missing = Upload.objects.awaited_by(target).missing()
    if seen not in (0, missing.count()):
        raise workflow.Changed
    leave_out(access, target, missing)


@transaction.atomic
def leave_out(access: Access, target: Deposit | Batch, uploads: UploadQuerySet) -> None:
    """It is recorded in the deposit's timeline, its receipt and the audit log."""
    if isinstance(target, Batch):
        concerned = target.deposits.open().select_for_update().order_by("pk")
        if not any(map(may_speak_for_batch, uploads.values_list("path", flat=True))):
            concerned = concerned.filter(name__in=uploads.values("parcel"))
        by_name = {deposit.name: deposit for deposit in concerned}
    placing.request(target)
    rows = list(uploads.select_for_update().order_by("path").defer("pieces"))
    for some in in_chunks(rows):
        drop(Upload.objects.filter(pk__in=[row.pk for row in some]))
    by_holder: dict[Deposit | Batch, list[Upload]] = defaultdict(list)
    for row in (row for row in rows if not is_clutter(row.path)):
        deposit = target if isinstance(target, Deposit) else by_name.get(row.parcel)
        by_holder[deposit if deposit and row.is_for(deposit) else row.target].append(row)
    for holder, its_rows in by_holder.items():
        _record(access, holder, its_rows)
    if isinstance(target, Batch):
        wake(target.deposits.filter(pk__in=[deposit.pk for deposit in by_name.values()]))


def _record(access: Access, holder: Deposit | Batch, rows: Sequence[Upload]) -> None:
    deposit, batch = (holder, None) if isinstance(holder, Deposit) else (None, holder)
    left_out = [
        Omission(deposit=deposit, batch=batch, path=path, parcel="" if row.is_question else row.parcel, by=access.user)
        for row in rows
        for path in [f"{row.path}/{name}" for name in row.unplaced] or [row.path]
    ]
    Omission.objects.bulk_create(left_out, drafts.BULK_ROWS)
    paths = [omission.path for omission in left_out]
    if deposit:
        with suppress(drafts.Frozen), drafts.editing(access, deposit) as draft:
            draft.record(Message("%(name)s left out %(files)s.", name=access.user, files=files.some_of(paths)))
            sources.restrict_without(draft, paths)
    facts: dict[str, Any] = {"deposit": deposit.pk} if deposit else {}
    facts |= {"title": str(holder), "file": paths[:_AUDITED_PATHS], "entries": len(paths)}
    record("deposit.files_left_out", access.user, fonds=holder.fonds_id, **facts)


@transaction.atomic
def _release(access: Access, target: Deposit | Batch, uploads: UploadQuerySet, answer: str = "") -> None:
    """An answer is also for the files of that folder that have yet to arrive."""
    placing.request(target)
    if isinstance(target, Deposit) and target.batch and uploads.filter(deposit=None).exists():
        placing.request(target.batch)
    if answer:
        uploads.update(answer=answer)
        uploads = uploads.filter(failure__code__in=QUESTIONS)
    uploads.update(failure={}, owner=access.user)

"""What a person can do about files that were announced and have no place: try again, answer, or do without."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from django.db import transaction
from django.db.models import F

from portal.accounts.access import Access
from portal.audit.log import record
from portal.deposit.drafting import drafts, files
from portal.deposit.models import Batch, Deposit, Omission, Upload, UploadQuerySet
from portal.deposit.models.uploads import NAME_TAKEN
from portal.deposit.uploads import placing
from portal.deposit.uploads.arrivals import drop, in_chunks
from portal.packages.messages import Message
from portal.packages.names import is_clutter

_AUDITED_PATHS = 100


@transaction.atomic
def leave_out(access: Access, target: Deposit | Batch, uploads: UploadQuerySet) -> None:
    """It is recorded in the deposit's timeline, its receipt and the audit log."""
    rows = list(uploads.select_for_update().order_by("path").defer("pieces"))
    for some in in_chunks(rows):
        drop(Upload.objects.filter(pk__in=[row.pk for row in some]))
    by_deposit: dict[Deposit | None, list[Upload]] = defaultdict(list)
    by_name = {deposit.name: deposit for deposit in target.deposits.open()} if isinstance(target, Batch) else {}
    for row in (row for row in rows if not is_clutter(row.path)):
        by_deposit[target if isinstance(target, Deposit) else by_name.get(row.parcel)].append(row)
    for deposit, its_rows in by_deposit.items():
        _record(access, deposit or target, its_rows)
    placing.request(target)


def _record(access: Access, holder: Deposit | Batch, rows: Sequence[Upload]) -> None:
    deposit, batch = (holder, None) if isinstance(holder, Deposit) else (None, holder)
    paths = [row.path for row in rows]
    left_out = (Omission(deposit=deposit, batch=batch, path=r.path, parcel=r.parcel, by=access.user) for r in rows)
    Omission.objects.bulk_create(left_out, drafts.BULK_ROWS)
    if deposit:
        with suppress(drafts.Frozen), drafts.editing(access, deposit) as draft:
            draft.record(Message("%(name)s left out %(files)s.", name=access.user, files=files.some_of(paths)))
    facts: dict[str, Any] = {"deposit": deposit.pk} if deposit else {}
    facts |= {"title": str(holder), "file": paths[:_AUDITED_PATHS], "entries": len(paths)}
    record("deposit.files_left_out", access.user, fonds=holder.fonds_id, **facts)


@transaction.atomic
def try_again(access: Access, target: Deposit | Batch, uploads: UploadQuerySet) -> None:
    """Those whose bytes are all here, and that failed in being placed."""
    _release(access, target, uploads.filter(received=F("size")).exclude(failure={}))


@transaction.atomic
def answer(access: Access, target: Deposit | Batch, asked: Upload, choice: Upload.Answer) -> None:
    """For all of the folder that `asked` came in, the files that have yet to arrive included."""
    if asked.batch:
        folder = asked.batch.uploads.filter(drop=asked.drop, parcel=asked.parcel)
        folder.update(answer=choice)
        _release(access, target, folder.filter(failure__code=NAME_TAKEN))


def _release(access: Access, target: Deposit | Batch, uploads: UploadQuerySet) -> None:
    batch = Batch.objects.filter(pk__in=uploads.values("batch")).first()
    uploads.update(failure={}, owner=access.user)
    placing.request(target)
    if batch and batch != target:
        placing.request(batch)

"""Each file gets its row before its first byte, so that one which never arrives, or is refused, cannot be forgotten."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db import transaction
from django.db.models import Count, F, Q, QuerySet, Sum

from portal.accounts.access import Access
from portal.deposit import limits
from portal.deposit.drafting.drafts import BULK_ROWS
from portal.deposit.models import Batch, Deposit, DepositFile, Upload
from portal.deposit.models.uploads import NAME_TAKEN
from portal.deposit.problems import Problem
from portal.deposit.uploads.arrivals import drop, in_chunks
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import MAX_PATH_BYTES, clean_path, is_clutter, pair_signatures
from portal.packages.text import one_line


@dataclass(frozen=True)
class Announcement:
    path: str
    size: int
    modified: datetime | None = None
    folder: str = ""
    """The dropped folder that `path` is inside, if it stands for the whole target."""
    is_unreadable: bool = False


def announce(access: Access, target: Deposit | Batch, files: Sequence[Announcement]) -> list[int]:
    """A whole drop, before any of it is sent. Returns the places in the list of those that need not or cannot be sent.

    A drop that is over the limits as a whole is refused, and that refusal stays too.
    """
    with transaction.atomic():
        _rows_of(target).update(drops=F("drops") + 1)
        target.refresh_from_db(fields=["drops"])
        rows = [_row(access, target, file) for file in files]
        known, placed = _known(rows)
        # A ready package may list a system file, so those are sent. Nobody misses one that does not arrive.
        new = {
            row.key: row for row in rows if row.key not in known and row.key not in placed and not is_clutter(row.path)
        }
        try:
            with transaction.atomic():
                _expect(access, target, list(new.values()), files[0].folder if files else "")
                _renew([(known[row.key], row) for row in rows if row.key in known])
                _check_totals(access, target)
                limits.check_batch(target.uploads.count(), 0)  # Refused files have rows too.
        except InputError as error:
            refusal = error
            _expect(access, target, [_whole_drop_refused(access, target, files, error)], "")
        else:
            return [place for place, row in enumerate(rows) if row.failure or row.key in placed]
    raise refusal


def begin(access: Access, target: Deposit | Batch, file: Announcement) -> Upload | None:
    """An upload of the same file is taken up where it stopped. None if that file is in its place already."""
    with transaction.atomic():
        counted = {"announced_files": F("announced_files") + 1, "announced_bytes": F("announced_bytes") + file.size}
        _rows_of(target).update(**counted)
        row = _row(access, target, file)
        known, placed = _known([row])
        if earlier := known.get(row.key):
            _renew([(earlier, row)])
        elif placed:
            return None
        else:
            _admit(access, target, row, file.folder)
    if problem := row.problem:
        raise InputError(problem.code, problem.message)
    return earlier or row


def end_drop(target: Deposit | Batch) -> None:
    """What comes from now on without an announcement is another drop."""
    _rows_of(target).update(drops=F("drops") + 1)


def _rows_of(target: Deposit | Batch) -> QuerySet[Any]:
    return type(target).objects.filter(pk=target.pk)


def _row(access: Access, target: Deposit | Batch, file: Announcement) -> Upload:
    row = Upload(
        owner=access.user, size=file.size, modified=file.modified, in_folder=bool(file.folder), drop=target.drops
    )
    row.batch, row.deposit = (target, None) if isinstance(target, Batch) else (None, target)
    row.path = one_line(file.path).replace("\\", "/")[:MAX_PATH_BYTES] or "?"
    try:
        row.path = clean_path(file.path)
        if file.folder:
            clean_path(file.folder)
        if file.is_unreadable:
            raise InputError("unreadable", Message("“%(name)s” could not be read from your computer.", name=row.path))
        may_unpack = row.path.lower().endswith(".zip") and "/" not in row.path and (row.batch or not file.folder)
        if not may_unpack:
            limits.check_file(access.fonds, row.path, file.size)
    except InputError as error:
        row.failure, row.size = Problem.of(error).to_json(), max(file.size, 1)  # Or it would count as all here.
    row.parcel = row.path.partition("/")[0] if row.batch else ""
    # Without a date, name and size are too little to call two files the same.
    sameness = file.modified.isoformat() if file.modified else secrets.token_hex(16)
    facts = (target._meta.model_name, target.pk, access.user.pk, row.path, file.size, sameness)
    row.key = hashlib.sha256(repr(facts).encode()).hexdigest()
    return row


def _whole_drop_refused(
    access: Access, target: Deposit | Batch, files: Sequence[Announcement], error: InputError
) -> Upload:
    name = files[0].folder or files[0].path.partition("/")[0]
    row = _row(access, target, Announcement(name, 1))
    what = Message("“%(value)s”", value=row.path)
    if not files[0].folder and any(file.path.partition("/")[0] != name for file in files):
        what = Message("“%(name)s” and the files that came with it", name=row.path)
        row.path = f"{row.path}, …"
    row.failure = Problem(
        error.code, Message("Not added: %(what)s. %(cause)s", what=what, cause=error.message)
    ).to_json()
    return row


def _known(rows: Sequence[Upload]) -> tuple[dict[str, Upload], set[str]]:
    """By key: the rows that there are already, and the files that are in their place."""
    known: dict[str, Upload] = {}
    placed: set[str] = set()
    for keys in in_chunks([row.key for row in rows]):
        known |= {row.key: row for row in Upload.objects.filter(key__in=keys)}
        if unknown := [key for key in keys if key not in known]:
            placed.update(DepositFile.objects.filter(upload_key__in=unknown).values_list("upload_key", flat=True))
    return known, placed


def _renew(pairs: Sequence[tuple[Upload, Upload]]) -> None:
    """Adding a file again tries it again. A question that waits for its answer stays.

    The limit on totals is held again when it is placed.
    """
    for earlier, row in pairs:
        if earlier.failure != row.failure and not earlier.is_question:
            earlier.failure = row.failure
            earlier.save(update_fields=["failure"])


def _admit(access: Access, target: Deposit | Batch, row: Upload, folder: str) -> None:
    """One file that was not announced with its drop."""
    try:
        with transaction.atomic():
            if row.failure:
                raise InputError(row.failure["code"], Message.from_json(row.failure["message"]))
            _expect(access, target, [row], folder)
            try:
                _within_limits(
                    access, target, *_rows_of(target).values_list("announced_files", "announced_bytes").get()
                )
            except InputError:
                _check_totals(access, target)
    except InputError as error:
        message = Message("“%(name)s” was not added. %(cause)s", name=row.path, cause=error.message)
        row.failure = row.failure or Problem(error.code, message).to_json()
        if not is_clutter(row.path) and target.uploads.count() <= limits.MAX_BATCH_FILES:
            _expect(access, target, [row], "")


def _expect(access: Access, target: Deposit | Batch, rows: list[Upload], folder: str) -> None:
    """A new file takes the place of a missing one of its name, and of its place in a drop."""
    by_path = {row.path: row for row in rows}
    missing = Upload.objects.missing().filter(Q(failure={}) | ~Q(failure__code=NAME_TAKEN))
    if isinstance(target, Batch):
        for signature, signed in pair_signatures(row.path for row in rows if "/" not in row.path).items():
            by_path[signature].parcel = signed
    for paths in in_chunks(list(by_path)):
        replaced = missing.filter(path__in=paths, batch=rows[0].batch, deposit=rows[0].deposit)
        for old in replaced.only("path", "drop", "parcel", "answer"):
            new = by_path[old.path]
            new.drop, new.parcel, new.answer = old.drop, old.parcel, old.answer
        if isinstance(target, Deposit) and target.batch_id:
            replaced |= missing.filter(batch=target.batch_id, path__in=[f"{target.name}/{path}" for path in paths])
        drop(replaced)
        target.omissions.filter(path__in=paths, deposit=None).delete()
    Upload.objects.bulk_create(rows, BULK_ROWS)
    if folder and not target.name and any(not row.failure for row in rows):
        _rows_of(target).filter(name="").update(name=clean_path(folder))
    if any(row.failure for row in rows):
        _rows_of(target).filter(announced_files=0).update(announced_files=1)  # It is no longer untouched.


def _check_totals(access: Access, target: Deposit | Batch) -> None:
    counted = target.uploads.filter(Q(failure={}) | Q(received__gt=0))
    exact = counted.aggregate(count=Count("pk"), total=Sum("size", default=0))
    _within_limits(access, target, exact["count"], exact["total"])
    _rows_of(target).update(announced_files=max(exact["count"], 1), announced_bytes=exact["total"])


def _within_limits(access: Access, target: Deposit | Batch, count: int, size: int) -> None:
    if isinstance(target, Batch):
        limits.check_batch(count, size)
    else:
        limits.check_package(access.fonds, target.file_count + count, target.size + size)

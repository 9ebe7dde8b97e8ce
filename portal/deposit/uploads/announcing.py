"""Each file gets its row before its first byte, so that one which never arrives, or is refused, cannot be forgotten."""

import hashlib
import secrets
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypedDict

from django.db import transaction
from django.db.models import Count, F, Q, QuerySet, Sum

from portal.accounts.access import Access
from portal.deposit import limits
from portal.deposit.drafting.drafts import BULK_ROWS
from portal.deposit.drafting.files import some_of
from portal.deposit.models import Batch, Deposit, DepositFile, RemovedFile, Upload, UploadQuerySet
from portal.deposit.problems import Problem
from portal.deposit.uploads.arrivals import drop, in_chunks
from portal.packages.containers import is_container
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import MAX_PATH_BYTES, clean_path, is_clutter, pair_signatures
from portal.packages.signatures.pairing import may_be_signature
from portal.packages.text import one_line

MAX_REFUSED_NAMES = 500


@dataclass(frozen=True)
class Announcement:
    path: str
    size: int
    modified: datetime | None = None
    folder: str = ""
    """The dropped folder that `path` is inside, if it stands for the whole target."""
    is_unreadable: bool = False


class Reply(TypedDict):
    skip: list[int]
    """The places in the list of the files that need not or cannot be sent."""
    known: int
    """How many of those have arrived before."""


def announce(access: Access, target: Deposit | Batch, files: Sequence[Announcement]) -> Reply:
    """A whole drop, before any of it is sent.

    A drop that is over the limits as a whole is refused, and that refusal stays too.
    """
    with transaction.atomic():
        _rows_of(target).update(drops=F("drops") + 1)
        target.refresh_from_db(fields=["drops"])
        rows = [_row(access, target, file) for file in files]
        wanted = [row for row in rows if not is_clutter(row.path)]  # Nobody misses a system file that does not arrive.
        for row in wanted:
            row.came_alone = len(wanted) == 1
        _pair(target, wanted)
        known, placed = _known(rows)
        new = [row for row in wanted if row.key not in known]
        outdated = _namesakes(target, [row for row in new if row.key not in placed], Upload.objects.replaceable())
        if isinstance(target, Batch):
            # A folder that brings anything unknown may be another of the same name, so it comes whole and by itself.
            others = {row.parcel for row in new if row.key not in placed and row.path not in outdated}
            placed -= {row.key for row in new if row.parcel in others}
            outdated = {
                row.path: outdated[row.path] for row in new if row.path in outdated and row.parcel not in others
            }
        try:
            with transaction.atomic():
                expected = {row.key: row for row in new if row.key not in placed}
                _expect(target, list(expected.values()), outdated, files[0].folder if files else "")
                _renew([(known[row.key], row) for row in rows if row.key in known])
                _check_totals(access, target)
                limits.check_batch(target.uploads.count(), 0)  # Refused files have rows too.
        except InputError as error:
            refusal = error
            paths = [row.path for row in new if row.key not in placed] or [rows[0].path]
            refused = _whole_drop_refused(access, target, [files[0].folder] if files[0].folder else paths, error)
            _expect(target, refused, _namesakes(target, refused, Upload.objects.replaceable()))
        else:
            return Reply(skip=[n for n, row in enumerate(rows) if row.failure or row.key in placed], known=len(placed))
    raise refusal


def begin(access: Access, target: Deposit | Batch, file: Announcement, *, by_program: bool = False) -> Upload | None:
    """An upload of the same file is taken up where it stopped. None if that file is in its place already.

    A program that announces nothing cannot be asked, so its folders join those of their names.
    """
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
            _pair(target, [row])
            row.answer = Upload.Answer.MERGE if by_program and not is_clutter(row.path) else ""
            replaceable = Upload.objects.replaceable()
            outdated = _namesakes(target, [row], replaceable.exclude(failure={}) if by_program else replaceable)
            _admit(access, target, row, outdated, file.folder)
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
        may_unpack = is_container(row.path) and "/" not in row.path and (row.batch or not file.folder)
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
    access: Access, target: Deposit | Batch, paths: Sequence[str], error: InputError
) -> list[Upload]:
    """A row for each file or folder that was dropped. They share one failure, and so are left out together."""
    names = list(dict.fromkeys(path.partition("/")[0] for path in paths))
    rows = [_row(access, target, Announcement(name, 1)) for name in names[:MAX_REFUSED_NAMES]]
    what = Message("“%(value)s”", value=rows[0].path) if len(rows) == 1 else some_of([row.path for row in rows])
    failure = Problem(error.code, Message("Not added: %(what)s. %(cause)s", what=what, cause=error.message)).to_json()
    for row in rows:
        row.failure = failure
    if more := len(names) - len(rows):
        rows[-1].path += f", … (+{more})"
    return rows


def _pair(target: Deposit | Batch, rows: Sequence[Upload]) -> None:
    """In a batch, a loose signature is for the deposit of its document."""
    loose = {row.path: row for row in rows if "/" not in row.path}
    if isinstance(target, Batch) and loose:
        awaited = target.uploads.filter(parcel=F("path")).values_list("path", flat=True)
        placed = target.deposits.exclude(came_as__endswith="/").values_list("came_as", flat=True)
        # By name, for now. Its content decides when it has arrived.
        signatures = set(filter(may_be_signature, loose))
        for signature, signed in pair_signatures({*loose, *awaited, *placed}, signatures).items():
            if signature in loose:
                loose[signature].parcel = signed


def _known(rows: Sequence[Upload]) -> tuple[dict[str, Upload], set[str]]:
    """By key: the rows that there are already, and the files that have arrived.

    Resuming a drop does not bring back a file that was removed from it.
    """
    known: dict[str, Upload] = {}
    for keys in in_chunks([row.key for row in rows]):
        known |= {row.key: row for row in Upload.objects.filter(key__in=keys)}
    placed: set[str] = set()
    for keys in in_chunks([row.key for row in rows if row.key not in known]):
        for holders in (DepositFile.objects.all(), *([RemovedFile.objects.all()] if known else [])):
            placed.update(holders.filter(upload_key__in=keys).values_list("upload_key", flat=True))
    return known, placed


def _namesakes(target: Deposit | Batch, rows: Sequence[Upload], among: UploadQuerySet) -> dict[str, list[Upload]]:
    """By path: the missing files whose place these would take."""
    found = defaultdict(list)
    folder = f"{target.name}/" if isinstance(target, Deposit) else ""
    for paths in in_chunks([row.path for row in rows]):
        in_batch = Q(deposit=None, path__in=[folder + path for path in paths])
        for old in among.awaited_by(target).filter(Q(batch=None, path__in=paths) | in_batch).defer("pieces"):
            found[old.path.removeprefix(folder) if old.batch_id else old.path].append(old)
    return dict(found)


def _renew(pairs: Sequence[tuple[Upload, Upload]]) -> None:
    """Adding a file again tries it again. A question that waits for its answer stays.

    The limit on totals is held again when it is placed.
    """
    for earlier, row in pairs:
        if earlier.failure != row.failure and not earlier.is_question:
            earlier.failure = row.failure
            earlier.save(update_fields=["failure"])


def _admit(
    access: Access, target: Deposit | Batch, row: Upload, outdated: dict[str, list[Upload]], folder: str
) -> None:
    """One file that was not announced with its drop."""
    try:
        with transaction.atomic():
            if row.failure:
                raise InputError(row.failure["code"], Message.from_json(row.failure["message"]))
            _expect(target, [row], outdated, folder)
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
            _expect(target, [row], outdated)


def _expect(target: Deposit | Batch, rows: list[Upload], outdated: dict[str, list[Upload]], folder: str = "") -> None:
    """A new file takes the place of a missing one of its name, in that one's drop."""
    for row in rows if isinstance(target, Batch) else ():
        for old in outdated.get(row.path, ()):
            row.drop, row.parcel, row.came_alone = old.drop, old.parcel, old.came_alone
            row.answer = old.answer or row.answer
    for some in in_chunks([old.pk for namesakes in outdated.values() for old in namesakes]):
        drop(Upload.objects.filter(pk__in=some))
    for paths in in_chunks([row.path for row in rows]) if isinstance(target, Batch) else ():
        target.omissions.filter(path__in=paths).delete()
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

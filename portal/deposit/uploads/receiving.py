"""Taking in an upload's bytes, in any number of chunks."""

import hashlib
import secrets
from dataclasses import dataclass
from datetime import datetime
from typing import IO

from django.db import transaction
from django.db.models import Count, F, Sum
from django.utils import timezone

from portal.accounts.access import Access
from portal.deposit import limits, storage
from portal.deposit.models import Batch, Deposit, DepositFile, Upload
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import clean_path

MAX_CHUNKS = 10_000


class WrongOffset(InputError):
    def __init__(self) -> None:
        super().__init__("upload-offset", Message("This chunk does not start where the upload has got to."))


class WrongChecksum(InputError):
    def __init__(self) -> None:
        super().__init__("upload-checksum", Message("A chunk was damaged on its way, and was not kept."))


@dataclass(frozen=True)
class Announcement:
    path: str
    size: int
    modified: datetime | None = None
    folder: str = ""
    """The dropped folder that `path` is inside, if it stands for the whole target."""


def begin(access: Access, target: Deposit | Batch, file: Announcement) -> Upload | None:
    """An upload of the same file is taken up where it stopped. None if that file is in its place already."""
    path, folder = clean_path(file.path), clean_path(file.folder) if file.folder else ""
    # Without a date, name and size are too little to call two files the same.
    sameness = file.modified.isoformat() if file.modified else secrets.token_hex(16)
    facts = (target._meta.model_name, target.pk, access.user.pk, path, file.size, sameness)
    key = hashlib.sha256(repr(facts).encode()).hexdigest()
    may_unpack = path.lower().endswith(".zip") and "/" not in path and (isinstance(target, Batch) or not folder)
    if not may_unpack:
        limits.check_file(access.fonds, path, file.size)
    row = type(target).objects.filter(pk=target.pk)
    with transaction.atomic():
        row.update(announced_files=F("announced_files") + 1, announced_bytes=F("announced_bytes") + file.size)
        if earlier := Upload.objects.filter(key=key).first():
            return earlier
        if DepositFile.objects.filter(upload_key=key).exists():
            return None
        _check_totals(access, target, file.size)
        if folder and not target.name:
            row.filter(name="").update(name=folder)
        return target.uploads.create(
            owner=access.user, key=key, path=path, size=file.size, modified=file.modified, in_folder=bool(folder)
        )


def _check_totals(access: Access, target: Deposit | Batch, size: int) -> None:
    def check(count: int, total: int) -> None:
        if isinstance(target, Batch):
            limits.check_batch(count, total)
        else:
            limits.check_package(access.fonds, target.file_count + count, target.size + total)

    row = type(target).objects.filter(pk=target.pk)
    try:
        check(*row.values_list("announced_files", "announced_bytes").get())
    except InputError:
        exact = target.uploads.aggregate(count=Count("pk") + 1, total=Sum("size", default=0) + size)
        check(exact["count"], exact["total"])
        row.update(announced_files=exact["count"], announced_bytes=exact["total"])


def append(
    upload: Upload, offset: int, stream: IO[bytes], length: int, checksum: tuple[str, str] | None = None
) -> None:
    """`checksum` is an algorithm and its hex digest. A chunk is kept whole or not at all."""
    if offset != upload.received:
        raise WrongOffset
    if offset + length > upload.size:
        raise InputError("upload-too-long", Message("The upload is longer than was announced."))
    if len(upload.pieces) >= MAX_CHUNKS:
        raise InputError("upload-chunks", Message("A file can come in %(limit)s chunks at most.", limit=MAX_CHUNKS))
    if not length:
        return
    pieces, digests = storage.store(stream, *(checksum[:1] if checksum else ()))
    try:
        if pieces[0][1] != length or (checksum and digests[checksum[0]] != checksum[1]):
            raise WrongChecksum
        progress = {"received": offset + length, "pieces": [*upload.pieces, *pieces], "touched_at": timezone.now()}
        if not Upload.objects.filter(pk=upload.pk, received=offset).update(**progress):
            raise WrongOffset
    except BaseException:
        storage.delete(pieces)
        raise
    upload.received, upload.pieces = offset + length, [*upload.pieces, *pieces]


def take_whole(access: Access, target: Deposit | Batch, name: str, stream: IO[bytes], size: int) -> None:
    """A file from a plain form, which cannot be resumed."""
    upload = begin(access, target, Announcement(name, size))
    assert upload
    try:
        append(upload, 0, stream, size)
    except BaseException:
        upload.delete()
        raise

"""Taking in an upload's bytes, in any number of chunks."""

from typing import IO

from django.utils import timezone

from portal.accounts.access import Access
from portal.deposit import storage
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.uploads.announcing import Announcement, begin
from portal.packages.errors import InputError
from portal.packages.messages import Message

MAX_CHUNKS = 10_000


class WrongOffset(InputError):
    def __init__(self) -> None:
        super().__init__("upload-offset", Message("This chunk does not start where the upload has got to."))


class WrongChecksum(InputError):
    def __init__(self) -> None:
        super().__init__("upload-checksum", Message("A chunk was damaged on its way, and was not kept."))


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
    append(upload, 0, stream, size)

"""Tells whether a file in hand is a package's, or an issued copy. It is hashed as it arrives, and never stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler
from django.http import HttpRequest

from portal.catalogue.reader import Opened
from portal.packages.checksums import Hashes
from portal.packages.messages import Message
from portal.packages.text import fold
from portal.packages.tree import File, every_file
from portal.retrieval.copies.register import Source, recognise
from portal.retrieval.descriptions import checksum_of
from portal.retrieval.models import IssuedCopy

MAX_BYTES = 2 * 1000**3
TOO_LARGE = Message("Files of up to %(limit)s GB can be checked.", limit=MAX_BYTES // 1000**3)
_STEP_BYTES = 100 * 1000**2
_FORM_BYTES = 10_000


class HashedUpload(UploadedFile):
    digests: dict[str, str]

    def close(self) -> None:
        """There is no file to close."""


class HashingHandler(FileUploadHandler):
    def __init__(self, files: Iterable[File] = ()) -> None:
        super().__init__()
        self._algorithms = {checksum_of(file)[0] for file in files} - {""} | {"sha256"}

    def new_file(self, *args: Any, **kwargs: Any) -> None:
        super().new_file(*args, **kwargs)
        self._hashes = Hashes(self._algorithms)

    def receive_data_chunk(self, raw_data: bytes, start: int) -> None:
        self._hashes.update(raw_data)

    def file_complete(self, file_size: int) -> HashedUpload:
        upload = HashedUpload(name=self.file_name, size=file_size)
        upload.digests = self._hashes.digests()
        return upload


@dataclass(frozen=True)
class Original:
    """A file as it was deposited. The archive's checksum is another once it has extended the signatures."""

    is_signed: bool
    read_back_at: datetime | None
    """When the archive's copy was found to differ in nothing else."""


@dataclass(frozen=True)
class Verdict:
    name: str
    identical: list[File]
    namesake: bool
    """Whether the package has a file of that name with other content."""
    unchecked: int
    """How many deposited files have no checksum to compare with. A seal never has one."""
    original: Original | None = None
    copy_of: Source | None = None


def compare(opened: Opened, upload: HashedUpload) -> Verdict:
    """The files as they were deposited count too, and so do the authentic copies and reports that were issued."""
    package, sha256 = opened.package, upload.digests["sha256"]
    name, files = upload.name or "", every_file(package)
    comparable = [file for file in files if checksum_of(file)[0]]
    identical = [file for file in comparable if checksum_of(file) in upload.digests.items()]
    namesake = any(fold(file.name) == fold(name) for file in comparable)
    unchecked = sum(not checksum_of(file)[0] for file in package.files())
    if identical:
        return Verdict(name, identical, namesake, unchecked)
    if deposited := opened.reader.access.fonds.deposits.original(package.id, sha256):
        return Verdict(name, [], namesake, unchecked, Original(*deposited))
    return Verdict(name, [], namesake, unchecked, copy_of=recognise(sha256, opened))


def limit_for(copy: IssuedCopy) -> int:
    """How much a stranger may send. It is rounded up, so as not to tell the copy's size."""
    return (copy.size // _STEP_BYTES + 1) * _STEP_BYTES


def against_copy(request: HttpRequest, copy: IssuedCopy) -> Literal["same", "different", "no-file"]:
    """Of the file that was posted. One that is far larger than the copy is not even read."""
    if int(request.headers.get("Content-Length") or 0) > limit_for(copy) + _FORM_BYTES:
        return "different"
    request.upload_handlers = [HashingHandler()]
    upload = request.FILES.get("file")
    if not isinstance(upload, HashedUpload):
        return "no-file"
    return "same" if upload.digests["sha256"] == copy.sha256 else "different"

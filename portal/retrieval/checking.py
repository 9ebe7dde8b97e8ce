"""Tells whether a file in hand is one of a package's. The file is hashed as it arrives, and never stored."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.core.files.uploadhandler import FileUploadHandler

from portal.archives.models import Fonds
from portal.packages.checksums import Hashes
from portal.packages.messages import Message
from portal.packages.text import fold
from portal.packages.tree import File, Package, every_file
from portal.retrieval.descriptions import checksum_of

MAX_BYTES = 2 * 1000**3
TOO_LARGE = Message("Files of up to %(limit)s GB can be checked.", limit=MAX_BYTES // 1000**3)


class HashedUpload(UploadedFile):
    digests: dict[str, str]

    def close(self) -> None:
        """There is no file to close."""


class HashingHandler(FileUploadHandler):
    def __init__(self, package: Package) -> None:
        super().__init__()
        self._algorithms = {checksum_of(file)[0] for file in every_file(package)} - {""} | {"sha256"}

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


def compare(package: Package, upload: HashedUpload, fonds: Fonds | None = None) -> Verdict:
    """`package` is one that the person may see. With its `fonds`, the files as they were deposited count too."""
    name, files = upload.name or "", every_file(package)
    comparable = [file for file in files if checksum_of(file)[0]]
    identical = [file for file in comparable if checksum_of(file) in upload.digests.items()]
    namesake = any(fold(file.name) == fold(name) for file in comparable)
    unchecked = sum(not checksum_of(file)[0] for file in package.files())
    deposited = fonds.deposits.original(package.id, upload.digests["sha256"]) if fonds and not identical else None
    return Verdict(name, identical, namesake, unchecked, Original(*deposited) if deposited else None)

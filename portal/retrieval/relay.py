"""Everything that can be downloaded from a package. Each transfer is audited, and checked where there is a checksum."""

import re
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Self

from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.audit.log import record
from portal.catalogue.reader import Opened, Reader
from portal.connectors.errors import ConnectorError, NotFound
from portal.connectors.exchange import Download
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import File, Package, every_file
from portal.retrieval import proof
from portal.retrieval.copies import register
from portal.retrieval.descriptions import open_record
from portal.retrieval.jobs import report_damage
from portal.retrieval.menus import extension_of
from portal.retrieval.models import DAMAGED, Damage

ORIGINAL, AUTHENTIC, EVIDENCE, METADATA, SECTION = "original", "authentic", "evidence", "metadata", "section"
DESCRIPTIVE = (METADATA, SECTION)
REPRESENTATIONS = ("all", "first", "last")
_MIME = re.compile(r"[a-z]+/[\w.+-]{1,120}", re.ASCII)
_PDF, _XML, _ZIP = "application/pdf", "application/xml", "application/zip"
_LONGEST_STEM = 60


@dataclass(frozen=True)
class Wanted:
    """`form` is one of the names above or a MIME type. `part` is the id of a file, or of a metadata section."""

    form: str = ORIGINAL
    part: str = ""
    dublin_core: bool = False
    representations: str = "all"

    def was_declined(self, error: ConnectorError) -> bool:
        """Whether the archive is there and has the record, and only did not make this copy, conversion or report."""
        is_made = self.form not in (ORIGINAL, *DESCRIPTIVE)
        return is_made and not (isinstance(error, NotFound) or error.is_outage or error.code == DAMAGED)


@dataclass
class Transfer:
    """Iterating fails before the last bytes unless the whole is right. Close it, or use it in a `with`."""

    name: str
    mime: str
    download: Download
    chunks: Generator[bytes, None, None]

    def __iter__(self) -> Iterator[bytes]:
        return self.chunks

    def close(self) -> None:
        with closing(self.download):
            self.chunks.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def open_transfer(reader: Reader, package_id: str, wanted: Wanted, *, preview: bool = False) -> Transfer:
    access = reader.access
    if wanted.form not in DESCRIPTIVE:
        reader.require_files(package_id)
    is_zip = wanted.form == ORIGINAL and not wanted.part
    # A ZIP is checked against every file, so the list must be today's.
    opened = open_record(reader, package_id, afresh=is_zip)
    package = opened.package
    file = None if is_zip or wanted.form in (EVIDENCE, *DESCRIPTIVE) else _file(package, wanted.part)
    try:
        name, mime, download = _open_file(opened, file, wanted) if file else _open(opened, wanted)
    except ConnectorError as error:
        _report(error, access, package, file)
        raise
    try:
        opened.require_still_open()
        action = "file.previewed" if preview else "file.downloaded" if file else "package.downloaded"
        part = file.id if file else wanted.part if wanted.form == SECTION else ""
        record(action, access.user, fonds=access.fonds.pk, package=package.id, form=wanted.form, part=part)
    except BaseException:
        download.close()
        raise
    return Transfer(name, mime, download, _relayed(access, package, file, wanted, download))


def file_stem(package: Package) -> str:
    """The title, fit to name a file or a folder on any system."""
    words = re.sub(r'[<>:"/\\|?*\x00-\x1f\x7f-\x9f]', " ", package.title or package.id).split()
    return " ".join(words)[:_LONGEST_STEM].strip(". ") or "package"


def _file(package: Package, file_id: str) -> File:
    if file_id:
        if file := package.file(file_id):
            return file
        raise NotFound("no-such-file", Message("The package has no file with the id “%(id)s”.", id=file_id))
    documents = [file for file in package.files() if not file.signs]
    if len(documents) != 1:
        raise InputError("file-needed", Message("The package has several files. Say which one, by its id."))
    return documents[0]


def _open_file(opened: Opened, file: File, wanted: Wanted) -> tuple[str, str, Download]:
    stem = PurePosixPath(file.name).stem
    if wanted.form == ORIGINAL:
        return file.name, file.mime, opened.file(file.id)
    if wanted.form == AUTHENTIC:
        return f"{stem} ({_('authentic copy')}).pdf", _PDF, register.issue(opened, file.id)
    if not _MIME.fullmatch(wanted.form):
        message = Message("“%(form)s” is not original, authentic, evidence or a MIME type.", form=wanted.form)
        raise InputError("form-unknown", message)
    name = stem + extension_of(wanted.form)
    return name, wanted.form, opened.migration(file.id, wanted.form)


def _open(opened: Opened, wanted: Wanted) -> tuple[str, str, Download]:
    stem, dublin_core = file_stem(opened.package), wanted.dublin_core
    if wanted.form == METADATA:
        name = f"{stem} (METS{', Dublin Core' if dublin_core else ''}).xml"
        return name, _XML, opened.metadata(dublin_core=dublin_core)
    if wanted.form == SECTION:
        if not re.fullmatch(r"[\w.:-]{1,200}", wanted.part):
            raise NotFound
        return f"{stem} ({wanted.part}).xml", _XML, opened.section(wanted.part)
    if wanted.form == EVIDENCE:
        return f"{stem} ({_('evidence report')}).pdf", _PDF, opened.evidence_report()
    return f"{stem}.zip", _ZIP, opened.zip(dublin_core=dublin_core, representations=wanted.representations)


def _relayed(
    access: Access, package: Package, file: File | None, wanted: Wanted, download: Download
) -> Generator[bytes, None, None]:
    chunks, proved = proof.whole(download), Damage.objects.none()
    known = Damage.objects.filter(fonds=access.fonds, package=package.id, alerted=True)
    if wanted.form == ORIGINAL and file:
        chunks, proved = proof.checked_file(chunks, file), known.filter(file=file.id)
    elif wanted.form == ORIGINAL and wanted.representations == "all":
        chunks, proved = proof.checked_zip(chunks, every_file(package)), known
    elif wanted.form == ORIGINAL:
        # Only the archive knows which files a representation has, so its connector checks them.
        chunks = proof.checked_zip(chunks, [])
    try:
        yield from proof.held_back(chunks)
    except ConnectorError as error:
        _report(error, access, package, file)
        raise
    if proved.exists():
        proved.delete()


def _report(error: ConnectorError, access: Access, package: Package, file: File | None) -> None:
    if error.code == DAMAGED:
        file = error.file if isinstance(error, proof.Damaged) else file
        report_damage(access, package.id, file.id if file else "", error.detail)

"""Several packages as one ZIP: a folder for each, exactly as the archive gives it, and a manifest."""

import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from tempfile import TemporaryFile
from typing import IO

from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from portal.accounts.access import accesses
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.catalogue.lookup import is_id
from portal.catalogue.reader import Reader, log_no_role
from portal.connectors.errors import NotFound
from portal.exports.jobs import order_export
from portal.exports.models import Export, Progress
from portal.packages.checksums import CHUNK_BYTES, Hashes
from portal.packages.errors import InputError, TramesaError
from portal.packages.messages import Message
from portal.packages.names import UniqueNames, tidy_path
from portal.packages.sheets import write_csv
from portal.packages.tree import every_file
from portal.retrieval.descriptions import checksum_of, open_record
from portal.retrieval.relay import Wanted, file_stem, open_transfer

MAX_PACKAGES = 200
MAX_BYTES = 10 * 1000**3
MANIFEST = "manifest.csv"


def order_zip(user: User, selection: Sequence[str]) -> Export:
    """Each of `selection` is FONDS/PACKAGE, with the fonds' primary key."""
    wanted = [item.partition("/")[::2] for item in dict.fromkeys(selection)]
    if not 0 < len(wanted) <= MAX_PACKAGES:
        raise InputError("bulk-count", Message("Select between 1 and %(limit)s packages.", limit=MAX_PACKAGES))
    held = {str(access.fonds.pk): access for access in accesses(user)}
    for fonds, package_id in wanted:
        if fonds not in held and re.fullmatch(r"[1-9][0-9]{0,17}", fonds):
            log_no_role(user, package_id, Fonds.objects.filter(pk=fonds))
        if fonds not in held or not is_id(package_id):
            raise NotFound
        Reader(held[fonds]).require_files(package_id)
    involved = [held[fonds] for fonds in dict(wanted)]
    description = ngettext("%(count)s package from %(fonds)s", "%(count)s packages from %(fonds)s", len(wanted))
    description %= {"count": len(wanted), "fonds": ", ".join(str(access.fonds) for access in involved)}
    name = f"{_('packages')}-{timezone.localdate()}.zip"
    return order_export(involved, write_zip, wanted, name=name, mime="application/zip", description=description)


def write_zip(readers: list[Reader], wanted: list[list[str]], out: IO[bytes], progress: Progress) -> None:
    by_fonds = {str(reader.access.fonds.pk): reader for reader in readers}
    folders, manifest = UniqueNames([MANIFEST]), []
    with zipfile.ZipFile(out, "w") as bundle:
        for done, (fonds, package_id) in enumerate(wanted):
            with TemporaryFile() as scratch:
                try:
                    for share in _fetch(by_fonds[fonds], package_id, scratch, room=MAX_BYTES - out.tell()):
                        progress((done + share) / len(wanted))
                    manifest += _copy(by_fonds[fonds], package_id, scratch, bundle, folders)
                except TramesaError as error:
                    message = Message("Package %(id)s: %(cause)s", id=package_id, cause=error.message)
                    raise TramesaError(error.code, message, error.detail) from error
            progress((done + 1) / len(wanted))
        heads = [
            _("Fonds"),
            _("Package id"),
            _("Title"),
            _("Path"),
            _("Bytes"),
            "SHA-256",
            _("Checksum in the archive"),
        ]
        table = io.BytesIO()
        write_csv(table, heads, manifest)
        bundle.writestr(MANIFEST, table.getvalue())


def _fetch(reader: Reader, package_id: str, scratch: IO[bytes], room: int) -> Iterator[float]:
    """Gives the share of this package's work that is done. The rest is for copying it."""
    with open_transfer(reader, package_id, Wanted()) as transfer:
        size = transfer.download.size or sum(
            file.size or 0 for file in every_file(open_record(reader, package_id).package)
        )
        for chunk in transfer:
            scratch.write(chunk)
            if scratch.tell() > room:
                message = Message("One ZIP can hold %(limit)s GB at most. Select fewer.", limit=MAX_BYTES // 1000**3)
                raise InputError("bulk-size", message)
            yield 0.8 * min(scratch.tell() / size, 1) if size else 0


def _copy(
    reader: Reader, package_id: str, scratch: IO[bytes], bundle: zipfile.ZipFile, folders: UniqueNames
) -> list[list[str]]:
    package = open_record(reader, package_id).package
    folder, lines = folders.claim(file_stem(package)), []
    recorded = {checksum_of(file) for file in every_file(package)} - {("", "")}
    algorithms = {"sha256", *(algorithm for algorithm, _digest in recorded)}
    with zipfile.ZipFile(scratch) as source:
        for info in (info for info in source.infolist() if not info.is_dir()):
            copy = zipfile.ZipInfo(f"{folder}/{tidy_path(info.filename)}", info.date_time)
            copy.file_size, copy.external_attr = info.file_size, 0o100644 << 16
            hashes = Hashes(algorithms)
            with source.open(info) as entry, bundle.open(copy, "w") as target:
                while chunk := entry.read(CHUNK_BYTES):
                    target.write(chunk)
                    hashes.update(chunk)
            digests = hashes.digests()
            matched = next((":".join(checksum) for checksum in digests.items() if checksum in recorded), "")
            origin = [reader.access.fonds.full_reference, package.id, package.title]
            lines.append([*origin, copy.filename, str(copy.file_size), digests["sha256"], matched])
    return lines

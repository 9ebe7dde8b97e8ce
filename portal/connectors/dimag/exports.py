"""Fetching what DIMAG exports onto the ramp, and clearing it away afterwards."""

import hashlib
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from portal.connectors.dimag import leftovers, loadxml
from portal.connectors.dimag.loadxml import Item
from portal.connectors.dimag.ramp import Ramp
from portal.connectors.dimag.service import ExportLost, Service, unreadable
from portal.connectors.errors import ConnectorError, Refused
from portal.packages.errors import InputError
from portal.packages.messages import Message

# The folder is removed afterwards, so it must be an export's own.
_CONTROL_FILE = re.compile(r"(/?[^/.][^/]*/)*?/?Export(/[^/.][^/]*){2,}")


@dataclass(frozen=True)
class Export:
    ramp: Ramp
    folder: str
    top: Item

    def read(self, file: Item) -> Iterator[bytes]:
        """The last chunk waits for the MD5 check, so that a damaged file never looks complete."""
        expected = md5_of(file) or self._md5_beside(file)
        digest, held = hashlib.md5(usedforsecurity=False), b""
        for chunk in self.ramp.read(self._place(file)):
            if held:
                yield held
            digest.update(chunk)
            held = chunk
        if digest.hexdigest() != expected:
            message = Message(
                "%(name)s does not match its MD5 sum in the archive, so it was not delivered.", name=name_of(file)
            )
            raise Refused("damaged", message, f"{file.aid}: {digest.hexdigest()}, not {expected or 'recorded'}")
        yield held

    def holds(self, file: Item) -> bool:
        """A documentation object may come without its bytes."""
        return self.ramp.age(self._place(file)) is not None

    def _place(self, file: Item) -> str:
        return posixpath.join(self.folder, posixpath.basename(file.get("sftp-dateiname")) or file.aid)

    def _md5_beside(self, file: Item) -> str:
        try:
            return md5_of(loadxml.read_metadata(_fetch(self.ramp, posixpath.join(self.folder, f"{file.aid}.xml"))))
        except InputError as error:
            raise unreadable(error) from error


@contextmanager
def exported(
    service: Service, ramp: Ramp, aid: str, representations: str = "all", size: int | None = None, *, log: bool = False
) -> Iterator[Export]:
    """With `size`, the files come too."""
    ramp.connect()  # An export that cannot be fetched cannot be removed either.
    slip = leftovers.Slip(ramp, aid)
    try:
        path = service.export_doc(aid, representations, size, log=log)
    except Refused:
        slip.settle()
        raise
    except ConnectorError as error:
        slip.lose()
        leftovers.sweep(ramp, service.zone)
        if not isinstance(error, ExportLost):  # No export can follow.
            slip.settle()
        raise
    if not _CONTROL_FILE.fullmatch(path[:500]) or len(path) > 500:
        slip.settle()
        raise Refused("export-path", Message("The archive put its export in an unexpected place."), path)
    folder = posixpath.dirname(path)
    try:
        yield Export(ramp, folder, _top(ramp, path, aid))
    finally:
        slip.settle(folder)


def name_of(file: Item) -> str:
    return file.get("dateiname") or file.title or file.aid


def md5_of(file: Item) -> str:
    return file.get("md5").strip().lower()


def size_of(file: Item) -> int | None:
    size = file.get("datei-groesse-in-byte").strip()
    return int(size) if re.fullmatch(r"[0-9]{1,18}", size) else None


def mime_of(file: Item) -> str:
    found = re.match(r"[\w.+-]+/[\w.+-]+", file.get("datei-format").strip(), re.ASCII)
    return found[0].lower() if found else "application/octet-stream"


def _fetch(ramp: Ramp, path: str) -> bytes:
    if ramp.size(path) > loadxml.MAX_BYTES:
        raise loadxml.too_large()
    return b"".join(ramp.read(path))


def _top(ramp: Ramp, path: str, aid: str) -> Item:
    try:
        trees = loadxml.read_control(_fetch(ramp, path)).trees()
    except InputError as error:
        raise unreadable(error) from error
    for tree in trees:
        if tree.aid == aid:
            return tree
    raise Refused("export-incomplete", Message("The archive's export lacks the object that was asked for."), aid)

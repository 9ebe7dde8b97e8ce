"""The parts of a workbook that is a ZIP."""

from io import BytesIO

from portal.packages.containers.zip_reading import open_entry, open_zip
from portal.packages.sheets.grid import MAX_UNPACKED_BYTES
from portal.packages.xml import Element, parse

_MAX_PARTS = 2000


class Parts:
    """Each can be read once, so that the limit on unpacked bytes bounds the work."""

    def __init__(self, data: bytes, name: str) -> None:
        self._name = name
        self._archive = open_zip(BytesIO(data), max_files=_MAX_PARTS, max_bytes=MAX_UNPACKED_BYTES)
        self._unread = {info.filename.replace("\\", "/").lower(): info for info in self._archive.infolist()}

    def __contains__(self, path: str) -> bool:
        return path in self._unread

    def read(self, path: str) -> bytes:
        with open_entry(self._archive, self._unread.pop(path.lower()), self._name) as stream:
            return stream.read()

    def xml(self, path: str) -> Element:
        return parse(self.read(path))

"""The METS file as the archive's seal covers it. Only the package ZIP has those bytes: a SOAP reply rewrites them."""

import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain

from portal.connectors.errors import Unavailable
from portal.connectors.exchange import MB
from portal.packages.messages import Message

MAX_METS_BYTES = 100 * MB
_LONGEST_HEAD = 4 * MB
_NAME = "mets.xml"
_LOCAL_HEADER = struct.Struct("<4s2xHH4xIIIHH")
_SIZES_FOLLOW = 0x08
_DESCRIPTOR = b"PK\x07\x08"


def stored_mets(chunks: Iterator[bytes]) -> bytes:
    """Stops reading early where the METS file is the first entry, as the rest may be hundreds of megabytes."""
    head, tried = bytearray(), 0
    for chunk in chunks:
        head += chunk
        if len(head) >= 2 * tried:  # Doubling keeps the work linear, however small the chunks.
            if found := _first_entry(head):
                return found
            if (tried := len(head)) > _LONGEST_HEAD:
                break
    with tempfile.TemporaryFile() as spool:
        spool.writelines(chain([bytes(head)], chunks))
        try:
            with zipfile.ZipFile(spool) as archive:
                entries = [e for e in archive.infolist() if e.filename.rpartition("/")[2].lower() == _NAME]
                entry = min(entries, key=lambda entry: (entry.filename.count("/"), entry.header_offset), default=None)
                if entry and entry.file_size <= MAX_METS_BYTES:
                    return archive.read(entry)
        except (zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError) as error:
            raise _unreadable(str(error)) from error
    raise _unreadable()


def _first_entry(head: bytearray) -> bytes | None:
    """The first entry, if it is the METS file, whole, and matches its CRC."""
    if len(head) < _LOCAL_HEADER.size:
        return None
    _, flags, method, crc, size, _, name_length, extra_length = _LOCAL_HEADER.unpack_from(head)
    start = _LOCAL_HEADER.size + name_length + extra_length
    if head[_LOCAL_HEADER.size :][:name_length].lower() != _NAME.encode():
        return None
    if method == zipfile.ZIP_DEFLATED:
        inflater = zlib.decompressobj(-zlib.MAX_WBITS)
        try:
            content = inflater.decompress(head[start:], MAX_METS_BYTES)
        except zlib.error:
            return None
        after = inflater.unused_data
    else:
        end = head.find(_DESCRIPTOR, start) if flags & _SIZES_FOLLOW else start + size
        content, after = bytes(head[start:end]), bytes(head[end : end + 8])
    expected = after.removeprefix(_DESCRIPTOR)[:4] if flags & _SIZES_FOLLOW else crc.to_bytes(4, "little")
    return content if content and zlib.crc32(content).to_bytes(4, "little") == expected else None


def _unreadable(detail: str = "") -> Unavailable:
    return Unavailable("bad-reply", Message("The archive's ZIP has no readable metadata file."), detail)

"""Signatures inside a PDF. They are found in its bytes, so one in a file too damaged to open is still judged."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from portal.packages.messages import Message
from portal.packages.signatures import results
from portal.packages.signatures.algorithms import DAMAGE, hash_of
from portal.packages.signatures.cades import Content, check_signers, digest_of
from portal.packages.signatures.cms import MAX_SIGNATURE_BYTES, SignedData
from portal.packages.signatures.results import MAX_SIGNATURES, Integrity, Kind, SignatureCheck
from portal.packages.signatures.revocation import MAX_EMBEDDED, ValidationData
from portal.packages.signatures.scanning import beginning, part, search, unpadded_size
from portal.packages.signatures.trust import Trust

if TYPE_CHECKING:
    from portal.packages.signatures.pdf_revisions import Change

ByteRange = tuple[int, ...]

_NO_CHANGES = 1
_BYTE_RANGE = re.compile(rb"/ByteRange(?:\s{0,40}\[\s{0,40}((?:\d{1,15}\s{1,40}){3}\d{1,15})\s{0,80}\])?")
_CHANGED_LATER = Message("The PDF was changed after it was signed.")
_ADDITIONS_UNKNOWN = Message("Something was added to the PDF after it was signed, and it could not be examined.")
_MAY_MATTER = Message(
    "The signed version of the PDF is intact, but a later change, such as a comment, could not be judged harmless."
)
_CUT_SHORT = Message("The signature covers more bytes than the PDF has.")


def check(path: Path, trust: Trust) -> list[SignatureCheck]:
    ranges: set[ByteRange] = set()
    for match in search(path, _BYTE_RANGE):
        ranges.add(tuple(map(int, (match[1] or b"").split())))
        if len(ranges) > MAX_SIGNATURES:
            return [SignatureCheck(Kind.PADES, reason=results.TOO_MANY)]
    if not ranges:
        return []
    with path.open("rb") as file:
        pdf = _Pdf(file, trust)
        if len(pdf.fields) > MAX_SIGNATURES:
            return [SignatureCheck(Kind.PADES, reason=results.TOO_MANY)]
        found = {span: pdf.check(span) for span in sorted({*ranges, *pdf.fields} - {(), *pdf.usage_rights})}
        judged = {span for span in found if found[span]}
        checks = [pdf.in_context(one, span, judged) for span in found for one in found[span]]
    return checks or ([SignatureCheck(Kind.PADES)] if pdf.reader is None else [])


class _Pdf:
    def __init__(self, file: IO[bytes], trust: Trust) -> None:
        from pyhanko.sign.fields import enumerate_sig_fields  # Slow to import.

        from portal.packages.signatures.pdf_revisions import open_pdf

        self._file, self._trust = file, trust
        self._size, self._end = file.seek(0, 2), unpadded_size(file)
        self.reader: Any = None
        self.fields: dict[ByteRange, tuple[Any, str]] = {}
        self._claims: dict[ByteRange, set[bytes]] = defaultdict(set)
        self.usage_rights: list[ByteRange] = []
        self._stored = ValidationData()
        with suppress(Exception):  # The parser fails in many ways on a damaged file.
            reader = open_pdf(beginning(file, self._end))
            for name, value, field in enumerate_sig_fields(reader, filled_status=True):
                span, contents = _range_of(value.get_object()), value.get_object().get("/Contents")
                self.fields.setdefault(span, (field, name))
                self._claims[span].add(getattr(contents, "original_bytes", b""))
            self.reader = reader
        with suppress(Exception):  # Adobe's switch for its Reader's features is signed, but vouches for nothing.
            self.usage_rights = list({_range_of(self.reader.root["/Perms"]["/UR3"])} - self.fields.keys())
        with suppress(Exception):
            store = self.reader.root["/DSS"]
            self._stored = ValidationData.embedded(*(_streams(store, key) for key in ("/Certs", "/CRLs", "/OCSPs")))

    def check(self, span: ByteRange) -> list[SignatureCheck]:
        """The signature over one range, whatever follows it."""
        unread = SignatureCheck(Kind.PADES)
        if (container := _container(self._file, span)) is None:
            if span in self.fields:  # A range of nothing is a signature that was never finished.
                return [unread.broken(results.CHANGED) if any(span) else unread]
            return [unread] if self.reader is None else []  # Any other belongs to an attached PDF.
        content = partial(_signed_bytes, self._file, span)
        try:
            data = SignedData(BytesIO(container))
            if data.content_type == "tst_info":
                return []  # A document timestamp has no signer.
            signed = data.content if data.has_content else content
            checks = check_signers(data, Kind.PADES, signed, self._trust, self._stored)
            if data.has_content and not _carries(data, content):
                checks = [found.broken(results.CHANGED) for found in checks]
        except DAMAGE:
            checks = []
        if span[2] + span[3] > self._size:
            return [found.broken(_CUT_SHORT) for found in checks or [unread]]
        # A range has room for one signature. Any other that claims it was moved, in a file that was written anew.
        return (checks or [unread]) + [unread.broken(results.CHANGED)] * (len(self._claims[span]) - 1)

    def in_context(self, result: SignatureCheck, span: ByteRange, judged: set[ByteRange]) -> SignatureCheck:
        """Add the time that the PDF claims, and judge whatever follows the signed part."""
        from pyhanko.sign.validation import EmbeddedPdfSignature

        from portal.packages.signatures.pdf_revisions import Change

        signature = None
        with suppress(Exception):  # As above.
            signature = EmbeddedPdfSignature(self.reader, *self.fields[span])
            if not result.signed_at and (claimed := signature.self_reported_timestamp):
                result = replace(result, signed_at=claimed if claimed.tzinfo else claimed.replace(tzinfo=UTC))
        if result.integrity != Integrity.INTACT or span[2] + span[3] >= self._end:
            return result
        if self.reader is None or b"".join(part(self._file, self._end - 5, 5)) != b"%%EOF":
            return result.unchecked(_ADDITIONS_UNKNOWN)
        later = {one for one in judged if _end_of(one) > _end_of(span)}
        change = self._change_since(_end_of(span), later)
        if change == Change.UNKNOWN:
            return result.unchecked(_MAY_MATTER)
        if change == Change.PAGES or (change != Change.STAMPED and _permission(signature) == _NO_CHANGES):
            return result.broken(_CHANGED_LATER)
        if change == Change.FILLED:
            # An entry is seen on the page, so the signer must have invited it, or a later signer must answer for it.
            is_signed = bool(later) and self._change_since(max(map(_end_of, later)), set()) < Change.FILLED
            is_open = not _locks_fields(signature) or _only_filled_in(signature)
            if not (is_open and (is_signed or _permission(signature))):
                return result.unchecked(_MAY_MATTER)
        return result

    def _change_since(self, end: int, signatures: set[ByteRange]) -> "Change":
        from portal.packages.signatures.pdf_revisions import Change, change_between

        if end >= self._end:
            return Change.STAMPED
        return change_between(beginning(self._file, end), beginning(self._file, self._end), signatures)


def _end_of(span: ByteRange) -> int:
    return sum(span[2:])


def _carries(data: SignedData, content: Content) -> bool:
    """An old kind of signature signs the SHA-1 of the PDF, and carries it. A few carry the signed bytes themselves."""
    own = b"".join(data.content())
    return own == digest_of(content, "sha1") or hash_of([own], "sha256") == digest_of(content, "sha256")


def _range_of(signature: Any) -> ByteRange:
    return tuple(map(int, signature["/ByteRange"])) if "/ByteRange" in signature else ()


def _streams(store: Any, key: str) -> list[bytes]:
    return [one.get_object().data for one in list(store[key])[-MAX_EMBEDDED:]] if key in store else []


def _container(file: IO[bytes], span: ByteRange) -> bytes | None:
    """The signature in the gap between the two signed parts, if nothing else is in it."""
    if len(span) != 4 or span[0] != 0 or min(span) < 0 or not 0 < span[2] - span[1] <= MAX_SIGNATURE_BYTES:
        return None
    gap = b"".join(part(file, span[1], span[2] - span[1]))
    try:
        return bytes.fromhex(gap[1:-1].decode()) if gap[:1] + gap[-1:] == b"<>" else None
    except ValueError:
        return None


def _signed_bytes(file: IO[bytes], span: ByteRange) -> Iterator[bytes]:
    yield from part(file, span[0], span[1])
    yield from part(file, span[2], span[3])


def _permission(signature: Any) -> int:
    """What it says may be changed: 1 nothing, 2 form entries, 3 comments too. 0 if it does not say."""
    with suppress(Exception):  # As above.
        return int(signature.docmdp_level.value)
    return 0


def _locks_fields(signature: Any) -> bool:
    with suppress(Exception):  # As above.
        return signature.fieldmdp is not None or "/Lock" in signature.sig_field
    return True


def _only_filled_in(signature: Any) -> bool:
    """Whether later revisions only fill in and sign fields that the signer left unlocked."""
    from pyhanko.sign.diff_analysis import DiffResult, ModificationLevel

    with suppress(Exception):  # As above.
        signature.compute_integrity_info()
        changes = signature.diff_result
        return isinstance(changes, DiffResult) and changes.modification_level == ModificationLevel.FORM_FILLING
    return False

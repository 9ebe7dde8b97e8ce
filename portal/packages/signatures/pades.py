"""Signatures inside a PDF. They are found in its bytes, so one in a file too damaged to open is still judged."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from portal.packages.messages import Message
from portal.packages.signatures import results
from portal.packages.signatures.cades import DAMAGE, check_signers, digest_of
from portal.packages.signatures.cms import MAX_SIGNATURE_BYTES, SignedData
from portal.packages.signatures.results import MAX_SIGNATURES, Integrity, Kind, SignatureCheck
from portal.packages.signatures.scanning import part, search
from portal.packages.signatures.trust import Roots

ByteRange = tuple[int, ...]

_BYTE_RANGE = re.compile(rb"/ByteRange(?:\s{0,40}\[\s{0,40}((?:\d{1,15}\s{1,40}){3}\d{1,15})\s{0,80}\])?")
_CHANGED_LATER = Message("The PDF was changed after it was signed.")
_ADDITIONS_UNKNOWN = Message("Something was added to the PDF after it was signed, and it could not be examined.")


def check(path: Path, roots: Roots) -> list[SignatureCheck]:
    ranges: set[ByteRange] = set()
    for match in search(path, _BYTE_RANGE):
        ranges.add(tuple(map(int, (match[1] or b"").split())))
        if len(ranges) > MAX_SIGNATURES:
            return [SignatureCheck(Kind.PADES, reason=results.TOO_MANY)]
    if not ranges:
        return []
    checks = []
    with path.open("rb") as file:
        fields = _signature_fields(file)
        for span in sorted({*ranges, *(fields or ())} - {()}):
            field = fields.get(span) if fields else None
            if (container := _container(file, span)) is not None:
                checks += _check_container(file, span, container, field, roots)
            elif field or fields is None:  # Any other belongs to an attached PDF.
                checks.append(SignatureCheck(Kind.PADES).broken(results.CHANGED))
    return checks or ([SignatureCheck(Kind.PADES)] if fields is None else [])


def _signature_fields(file: IO[bytes]) -> dict[ByteRange, tuple[Any, Any, str]] | None:
    """The signatures that the PDF's form lists, or None if it cannot be opened."""
    from pyhanko.pdf_utils.reader import PdfFileReader  # Slow to import.
    from pyhanko.sign.fields import enumerate_sig_fields

    try:
        reader = PdfFileReader(file, strict=False)
        if reader.encrypted:
            reader.decrypt("")
        return {
            tuple(map(int, value.get_object()["/ByteRange"])): (reader, field, name)
            for name, value, field in enumerate_sig_fields(reader, filled_status=True)
        }
    except Exception:  # The parser fails in many ways on a damaged file.
        return None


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


def _check_container(
    file: IO[bytes], span: ByteRange, container: bytes, field: Any, roots: Roots
) -> list[SignatureCheck]:
    content = partial(_signed_bytes, file, span)
    try:
        data = SignedData(BytesIO(container))
        if data.content_type == "tst_info":
            return []  # A document timestamp has no signer.
        checks = check_signers(data, Kind.PADES, data.content if data.has_content else content, roots)
        # An old kind of signature signs the SHA-1 of the PDF, and carries it.
        if data.has_content and b"".join(data.content()) != digest_of(content, "sha1"):
            checks = [found.broken(results.CHANGED) for found in checks]
    except DAMAGE:
        checks = []
    return [_in_context(found, file, span, field) for found in checks] or [SignatureCheck(Kind.PADES)]


def _in_context(result: SignatureCheck, file: IO[bytes], span: ByteRange, field: Any) -> SignatureCheck:
    """Add the time that the PDF claims, and judge whatever follows the signed part."""
    from pyhanko.sign.validation import EmbeddedPdfSignature

    file.seek(span[2] + span[3])
    following = file.read(1024)
    is_last = len(following) < 1024 and not following.strip(b"\r\n\t \0")
    settled = is_last or result.integrity != Integrity.INTACT
    try:
        signature = EmbeddedPdfSignature(*field)
        if not result.signed_at and (claimed := signature.self_reported_timestamp):
            result = replace(result, signed_at=claimed if claimed.tzinfo else claimed.replace(tzinfo=UTC))
        is_unchanged = settled or _only_signed_again(signature) or _only_stamped(file, span)
        return result if is_unchanged else result.broken(_CHANGED_LATER)
    except Exception:  # As above.
        return result if settled else result.unchecked(_ADDITIONS_UNKNOWN)


def _only_signed_again(signature: Any) -> bool:
    """Whether later revisions add only what the signer allowed: signatures, form entries and validation data."""
    from pyhanko.sign.diff_analysis import DiffResult, ModificationLevel

    if signature.signed_revision == signature.reader.xrefs.total_revisions - 1:
        return False
    signature.compute_integrity_info()
    changes = signature.diff_result
    if not isinstance(changes, DiffResult) or changes.modification_level == ModificationLevel.OTHER:
        return False
    allowed = signature.docmdp_level
    return allowed is None or bool(changes.modification_level.value <= allowed.value)


def _only_stamped(file: IO[bytes], span: ByteRange) -> bool:
    """For the ordinary files in which pyHanko takes even a document timestamp for a change."""
    from portal.packages.signatures.pdf_revisions import only_stamped

    with tempfile.TemporaryFile(prefix="tramesa-") as as_signed:
        as_signed.writelines(part(file, 0, span[2] + span[3]))
        return only_stamped(as_signed, file)

"""Finds the parts of a CMS SignedData in a stream. ASN.1 libraries would load the signed content whole."""

from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from asn1crypto import cms, parser

from portal.packages.signatures.algorithms import DAMAGE
from portal.packages.signatures.revocation import ValidationData
from portal.packages.signatures.scanning import part

MAX_SIGNATURE_BYTES = 20 * 1024**2
"""Certificates, revocation lists and signers together. The signed content may have any size."""

_CONSTRUCTED, _EXPLICIT, _SET = 0x20, 0xA0, 0x31
_MAX_NESTING = 8


class SignedData:
    """Raises ValueError for a stream that is not one."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        stream.seek(0)
        self._header()  # ContentInfo
        self._small_value()  # Its type.
        self._header()  # Its content.
        self._header()  # SignedData
        self._small_value()  # Version.
        self._small_value()  # Digest algorithms, which each signer repeats.
        _, length = self._header()
        start = stream.tell()
        self.content_type: str = cms.ContentType.load(self._small_value()).native
        self._content_at = stream.tell()
        self.has_content = (length is None or stream.tell() < start + length) and stream.read(1) == bytes([_EXPLICIT])
        if length is None:
            stream.seek(self._content_at)
            for _ in self._segments() if self.has_content else ():
                pass
            self._header()  # The end of the content's wrapper.
        else:
            stream.seek(start + length)
        self.certificates, self._revocations, self.signers = _after_content(stream.read(MAX_SIGNATURE_BYTES))

    def content(self) -> Iterator[bytes]:
        self._stream.seek(self._content_at)
        for start, length in self._segments():
            yield from part(self._stream, start, length)

    def revocations(self) -> set[bytes]:
        """The revocation lists and OCSP answers that it carries."""
        return {choice.chosen.contents for choice in cms.RevocationInfoChoices.load(self._revocations)}

    def validation_data(self) -> ValidationData:
        lists, answers = [], []
        with suppress(*DAMAGE):
            for choice in cms.RevocationInfoChoices.load(self._revocations):
                if choice.name == "crl":
                    lists.append(choice.chosen.dump())
                else:
                    answers.append(choice.chosen["other_rev_info"].dump())
        return ValidationData.embedded((), lists, answers)

    def _header(self) -> tuple[int, int | None]:
        """A tag and its length, which is None where an end marker closes the value."""
        tag, size = self._stream.read(2)
        if size == 0x80:
            return tag, None
        if size > 0x86:
            raise ValueError("length out of range")
        return tag, size if size < 0x80 else int.from_bytes(self._stream.read(size - 0x80))

    def _small_value(self) -> bytes:
        start = self._stream.tell()
        data = self._stream.read(4096)
        length = parser.peek(data)
        self._stream.seek(start + length)
        return data[:length]

    def _segments(self) -> Iterator[tuple[int, int]]:
        """Where the pieces of the value at this position lie."""
        ends: list[int | None] = []
        while True:
            tag, length = self._header()
            here = self._stream.tell()
            if tag & _CONSTRUCTED and len(ends) < _MAX_NESTING:
                ends.append(None if length is None else here + length)
            elif tag == 0 and ends and ends[-1] is None:
                ends.pop()
            elif tag == 0x04 and length is not None:
                yield here, length
                self._stream.seek(here + length)
            else:
                raise ValueError("the content is not an octet string")
            while ends and ends[-1] is not None and self._stream.tell() >= ends[-1]:
                ends.pop()
            if not ends:
                return


def _after_content(rest: bytes) -> tuple[list[cms.Certificate], bytes, list[cms.SignerInfo]]:
    certificates: list[cms.Certificate] = []
    revocations = bytes([_SET, 0])
    for _ in range(3):  # Certificates, revocation lists, signers.
        length = parser.peek(rest)
        value, rest = rest[:length], rest[length:]
        if value[0] == _SET:
            return certificates, revocations, list(cms.SignerInfos.load(value))
        if value[0] == _EXPLICIT:
            choices = cms.CertificateSet.load(bytes([_SET]) + value[1:])
            certificates = [choice.chosen for choice in choices if choice.name == "certificate"]
        else:
            revocations = bytes([_SET]) + value[1:]
    raise ValueError("no signers")

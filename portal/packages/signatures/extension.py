"""Whether one file is another with its signatures extended: given timestamps and validation data, and nothing else."""

from collections import Counter
from pathlib import Path
from typing import IO

from asn1crypto import cms
from lxml import etree

from portal.packages.errors import InputError
from portal.packages.signatures.algorithms import DAMAGE
from portal.packages.signatures.cades import digest_of
from portal.packages.signatures.cms import SignedData
from portal.packages.signatures.detection import as_der, check_signatures, is_cms
from portal.packages.signatures.results import Integrity, Kind, SignatureCheck
from portal.packages.signatures.scanning import whole
from portal.packages.signatures.xml_references import DS, MAX_XML_BYTES
from portal.packages.xml import Element, children, local_name, parse

_HEAD_BYTES = 1024
_SIGNED_PARTS = ("sid", "digest_algorithm", "signed_attrs", "signature_algorithm", "signature")
_COUNTERSIGNATURES = {"CounterSignature", "1.2.840.113549.1.9.6"}
# Whoever extends a signature may gather these afresh, as part of adding a timestamp.
_VALIDATION_DATA = {"CertificateValues", "RevocationValues", "TimeStampValidationData"}

Unsigned = Counter[tuple[str, bytes]]
"""What is attached to one signature without being covered by it, by kind and content."""


def is_extension(original: Path, later: Path) -> bool:
    """False for a file with no signature, and for whatever cannot be read."""
    if not (before := check_signatures(original)):
        return False
    with original.open("rb") as ours, later.open("rb") as theirs:
        head = ours.read(_HEAD_BYTES)
        ours.seek(0)
        try:
            if is_cms(head):
                return _extends_cms(SignedData(as_der(ours)), SignedData(as_der(theirs)))
            if before[0].kind == Kind.PADES:
                return _extends_pdf(original, ours, theirs)
            return _extends_xml(original, later) and _as_sound(before, check_signatures(later))
        except (*DAMAGE, InputError, etree.C14NError):
            return False


def _only_grew(before: Unsigned, after: Unsigned) -> bool:
    """A countersignature is somebody's act, not an archive's upkeep."""
    lost, added = ({kind for kind, _ in change} for change in (before - after, after - before))
    renewed = added & _VALIDATION_DATA if added - _VALIDATION_DATA else set()
    return lost <= renewed and added.isdisjoint(_COUNTERSIGNATURES)


def _extends_cms(ours: SignedData, theirs: SignedData) -> bool:
    old, new = ({_signed_parts(signer): _attributes(signer) for signer in data.signers} for data in (ours, theirs))
    had, has = ({one.contents for one in data.certificates} | data.revocations() for data in (ours, theirs))
    return (
        old.keys() == new.keys()
        and all(_only_grew(old[signer], new[signer]) for signer in old)
        and had <= has
        and (old, had) != (new, has)  # With nothing added, what changed is damage.
        and _content(ours) == _content(theirs)
    )


def _signed_parts(signer: cms.SignerInfo) -> tuple[bytes, ...]:
    return tuple(signer[name].contents for name in _SIGNED_PARTS)


def _attributes(signer: cms.SignerInfo) -> Unsigned:
    return Counter(
        (one["type"].dotted, value.contents) for one in signer["unsigned_attrs"] or () for value in one["values"]
    )


def _content(data: SignedData) -> tuple[str, bytes]:
    return data.content_type, digest_of(data.content, "sha256") if data.has_content else b""


def _extends_pdf(original: Path, ours: IO[bytes], theirs: IO[bytes]) -> bool:
    """A PDF is extended by revisions at its end. Those could also change what it shows, so they are examined."""
    from portal.packages.signatures.pdf_revisions import only_stamped  # Slow to import.

    if any(theirs.read(len(chunk)) != chunk for chunk in whole(original)):
        return False
    return not theirs.read(1) or only_stamped(ours, theirs)


def _extends_xml(original: Path, later: Path) -> bool:
    if max(original.stat().st_size, later.stat().st_size) > MAX_XML_BYTES:
        return False
    (ours, old), (theirs, new) = _taken_apart(original), _taken_apart(later)
    return ours == theirs and all(_only_grew(*pair) for pair in zip(old, new, strict=True))


def _taken_apart(path: Path) -> tuple[bytes, list[Unsigned]]:
    """The document without its signatures' unsigned properties, and those."""
    root = parse(path.read_bytes(), huge=True)
    signatures = [
        s for s in root.iter(f"{DS}Signature") if next(s.iterancestors("{*}UnsignedProperties"), None) is None
    ]
    unsigned = [_detach_unsigned(signature) for signature in signatures]
    return etree.tostring(root.getroottree(), method="c14n", exclusive=True), unsigned


def _detach_unsigned(signature: Element) -> Unsigned:
    found: Unsigned = Counter()
    for properties in signature.findall(f"{DS}Object/{{*}}QualifyingProperties/{{*}}UnsignedProperties"):
        for one in (one for group in children(properties) for one in children(group)):
            found[local_name(one), etree.tostring(one, method="c14n", exclusive=True)] += 1
        _remove(properties)
    for holder in signature.findall(f"{DS}Object/{{*}}QualifyingProperties"):
        holder.text = (holder.text or "").strip()
        for child in holder:
            child.tail = (child.tail or "").strip()
    # A timestamp refers to these by id, so it gives them one if they have none.
    for element in (signature, *signature.findall(f"{DS}SignatureValue")):
        element.attrib.pop("Id", "")
    return found


def _remove(element: Element) -> None:
    """With the wrappers that were made just for it, as in a signature that had no properties."""
    parent = element.getparent()
    assert parent is not None
    parent.remove(element)
    if not len(parent) and not (parent.text or "").strip() and parent.tag != f"{DS}Signature":
        _remove(parent)


def _as_sound(before: list[SignatureCheck], after: list[SignatureCheck]) -> bool:
    """Writing XML anew can break a signature in ways that a comparison of its content does not show."""
    return len(before) == len(after) and all(
        old.integrity in (new.integrity, Integrity.BROKEN) for old, new in zip(before, after, strict=True)
    )

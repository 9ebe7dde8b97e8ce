"""What the vault finds out about a package's files: their formats and their signatures."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

from lxml import etree
from lxml.builder import ElementMaker

from portal.connectors.exchange import ContentTypeHandling
from portal.packages.formats import UNKNOWN_MIME, identify
from portal.packages.messages import Message
from portal.packages.signatures import Revocation, SignatureCheck, Trust, check_signatures
from portal.packages.signatures.scanning import opener_of
from portal.packages.text import clean
from portal.packages.tree import File
from portal.vault.faults import Code, Fault
from portal.vault.record import ArchivedFile, Verdict
from portal.vault.storage import Content

_EVIDENCE = "urn:tramesa:1.0:evidence"
# Other names of one format. A sender who uses one has not named a different format.
_SYNONYMS = {
    "text/xml": "application/xml",
    "text/rtf": "application/rtf",
    "application/x-zip-compressed": "application/zip",
    "application/pkcs7-mime": "application/pkcs7-signature",
    "application/x-pkcs7-signature": "application/pkcs7-signature",
    "application/x-pkcs7-certificates": "application/pkcs7-signature",
    "image/x-bmp": "image/bmp",
    "image/x-ms-bmp": "image/bmp",
    "image/jpg": "image/jpeg",
    "image/pjpeg": "image/jpeg",
    "audio/x-wav": "audio/wav",
    "audio/vnd.wave": "audio/wav",
}

Finding = tuple[File, SignatureCheck]


def describe(file: File, entry: str, content: Content, handling: ContentTypeHandling) -> ArchivedFile:
    described = ArchivedFile(file.id, file.name, entry, file.mime, content.size, content.sha1, content.sha256)
    found = identify(content.path, file.name)
    if not found.known:
        return described
    identified = replace(described, detected_mime=found.mime, puid=found.puid, format_name=found.name)
    if _agree(file.mime, found.mime):
        return identified
    if handling == ContentTypeHandling.REJECT:
        message = Message(
            "%(name)s is declared as %(declared)s, but its content is %(found)s.",
            name=file.name,
            declared=file.mime,
            found=found.mime,
        )
        raise Fault(Code.INVALID, message, "content-type")
    if handling == ContentTypeHandling.REPLACE:
        return replace(identified, mime=found.mime, format_note=f"The sender declared {file.mime}.")
    note = f"The content was identified as {found.mime} ({found.puid}, {found.name})."
    return replace(described, detected_mime=found.mime, format_note=note)


def find_signatures(files: Sequence[File], contents: Mapping[str, Content], trust: Trust) -> list[Finding]:
    names = Counter(file.name for file in files)  # A name that two files have says nothing of which is meant.
    others = {file.name: opener_of(contents[file.id].path) for file in files if names[file.name] == 1}
    findings, present = [], {contents[file.id].sha256 for file in files}
    for file in files:
        signed = contents[file.signs].path if file.signs else None
        checks = check_signatures(contents[file.id].path, signed=signed, others=others, trust_roots=trust)
        findings += [(file, check) for check in checks if check.carried_in not in present]
    return findings


def require_valid(findings: Sequence[Finding]) -> None:
    for file, check in findings:
        if not (check.valid or check.is_nested):
            message = Message(
                "Preserving evidence needs every signature to be intact and trusted. %(name)s: %(reason)s",
                name=file.name,
                reason=check.reason,
            )
            raise Fault(Code.SIGNATURE_FORMAT, message, file.id)


def verdict(finding: Finding, *, preserved: bool) -> Verdict:
    file, check = finding
    signed_at = check.signed_at.isoformat() if check.signed_at else ""
    kind, integrity, signer = str(check.kind), str(check.integrity), clean(check.signer)
    reason, standing, revocation = check.reason.to_json(), str(check.standing), str(check.revocation)
    return Verdict(file.id, kind, integrity, check.trusted, signer, signed_at, reason, preserved, standing, revocation)


def evidence(findings: Sequence[Finding], contents: Mapping[str, Content], at: str) -> bytes:
    """What a later reader needs to repeat the check: the certificates, the roots, and when they were found valid."""
    maker = ElementMaker(namespace=_EVIDENCE, nsmap={"evidence": _EVIDENCE})
    signatures = (
        maker.signature(
            *(maker.certificate(base64.b64encode(der).decode()) for der in check.certificates),
            file=file.id,
            sha256=contents[file.id].sha256,
            kind=str(check.kind),
            signer=clean(check.signer),
            result="intact and trusted",
            revocation=str(check.revocation),
        )
        for file, check in findings
    )
    anchors = dict.fromkeys(check.anchor for _, check in findings)
    roots = (maker.trustRoot(base64.b64encode(der).decode()) for der in anchors)
    are_good = all(check.revocation == Revocation.GOOD for _, check in findings)
    revocation = Revocation.GOOD if are_good else Revocation.NOT_CHECKED
    document = maker.evidence(*signatures, *roots, checked=at, revocation=str(revocation))
    return etree.tostring(document, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def usual_name(mime: str) -> str:
    bare = mime.partition(";")[0].strip().lower()
    return _SYNONYMS.get(bare, bare)


def _agree(declared: str, found: str) -> bool:
    """A finding contradicts nobody where PRONOM has no MIME type for it, or says only that text is text."""
    declared, found = usual_name(declared), usual_name(found)
    return found in (declared, UNKNOWN_MIME) or (found == "text/plain" and declared.startswith("text/"))

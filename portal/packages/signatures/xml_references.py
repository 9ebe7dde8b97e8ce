"""What the references of an XML signature point at, after their transforms.

xmlsec takes a detached file only through process-wide callbacks, and signxml lacks the XPath transforms.
"""

import base64
import hashlib
import re
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import IO

from lxml import etree

from portal.packages.checksums import digest
from portal.packages.errors import InputError
from portal.packages.xml import Element, children, local_name, parse

DSIG = "http://www.w3.org/2000/09/xmldsig#"
DS = f"{{{DSIG}}}"
MAX_XML_BYTES = 20 * 1024**2

_XML_ATTRIBUTE = "{http://www.w3.org/XML/1998/namespace}"
_EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
_CANONICAL = ("http://www.w3.org/TR/2001/REC-xml-c14n-20010315", "http://www.w3.org/2006/12/xml-c14n11", _EXCLUSIVE)
_WITHOUT_SIGNATURES = re.compile(
    r"not\(ancestor-or-self::(\w+:)?Signature\)|subtract(/descendant::|//)(\w+:)?Signature"
)
_DIGEST = re.compile(r"http://www\.w3\.org/.*#(sha1|sha224|sha256|sha384|sha512)")


class Unsupported(Exception):
    """Something that would have to be guessed at."""


class Document:
    def __init__(self, root: Element) -> None:
        self.root = root
        self._by_id = defaultdict(list)
        for element in root.iter(etree.Element):
            for value in {value for name, value in element.items() if name.rpartition("}")[2].lower() == "id"}:
                self._by_id[value].append(element)

    def target(self, reference: Element) -> Element | None:
        """None for a reference to something outside."""
        uri = reference.get("URI")
        if uri == "":
            return self.root
        if uri is None or not uri.startswith("#"):
            return None
        found = self._by_id.get(uri[1:], [])
        # With two of one id, the signed element need not be the one that a reader sees.
        if len(found) > 1 or "xpointer" in uri:
            raise Unsupported(uri)
        return found[0] if found else None


def matches_inside(reference: Element, target: Element, signature: Element) -> bool:
    whole = reference.get("URI") == ""
    copy = parse(etree.tostring(target.getroottree()), huge=True) if whole else _standing_alone(target)
    twins = zip(target.iter(f"{DS}Signature"), copy.iter(f"{DS}Signature"), strict=True)
    enveloped = next((twin for original, twin in twins if original is signature), None)
    inherited = {} if whole else _inherited(target)
    return _has_digest(reference, _transformed(reference, copy, enveloped, inherited))


def matches_file(reference: Element, path: Path) -> bool:
    if not _transforms(reference):
        with path.open("rb") as file:
            return matches_bytes(reference, file) or _matches_canonical(reference, path)
    if path.stat().st_size > MAX_XML_BYTES:
        raise Unsupported("too large to transform")
    data = path.read_bytes()
    if [transform.get("Algorithm") for transform in _transforms(reference)] == [f"{DSIG}base64"]:
        # Signers differ on whether the file is the Base64 or what it encodes.
        with suppress(ValueError):
            return _has_digest(reference, data) or _has_digest(reference, base64.b64decode(data))
        return False
    return _has_digest(reference, _transformed(reference, parse(data, huge=True), None, {}))


def matches_bytes(reference: Element, stream: IO[bytes]) -> bool:
    """Whether it covers the bytes as they are."""
    name = digest_name(reference)
    return not _transforms(reference) and digest(stream, name)[name] == digest_value(reference).hex()


def _matches_canonical(reference: Element, path: Path) -> bool:
    """iArxiu's signers take an XML file's canonical form without naming that transform."""
    if path.stat().st_size > MAX_XML_BYTES:
        return False
    try:
        return _has_digest(reference, _transformed(reference, parse(path.read_bytes(), huge=True), None, {}))
    except (InputError, etree.C14NError):
        return False


def holds_copy(target: Element, path: Path) -> bool:
    """Whether a signed element is, or wraps, the content of a file."""
    if path.stat().st_size > MAX_XML_BYTES:
        return False
    data, text = path.read_bytes(), "".join(target.itertext())
    with suppress(ValueError):
        if data == text.encode() or data == base64.b64decode(text):
            return True
    original = etree.tostring(parse(data, huge=True), method="c14n", exclusive=True, with_comments=False)
    copy = _standing_alone(target)
    etree.strip_elements(copy, f"{DS}Signature", with_tail=False)
    return any(
        original == etree.tostring(_standing_alone(part), method="c14n", exclusive=True, with_comments=False)
        for part in (copy, *children(copy)[:1])
    )


def canonical_signed_info(signed_info: Element) -> bytes:
    method = signed_info.find(f"{DS}CanonicalizationMethod")
    if method is None or not method.get("Algorithm", "").startswith(_CANONICAL):
        raise Unsupported("canonicalisation")
    comments = method.get("Algorithm", "").endswith("WithComments")
    return _canonical(_standing_alone(signed_info), method, _inherited(signed_info), comments=comments)


def digest_name(holder: Element) -> str:
    method = holder.find(f"{DS}DigestMethod")
    if method is None or not (match := _DIGEST.fullmatch(method.get("Algorithm", ""))):
        raise Unsupported("digest")
    return match[1]


def digest_value(holder: Element) -> bytes:
    return base64.b64decode(holder.findtext(f"{DS}DigestValue", ""))


def _has_digest(reference: Element, data: bytes) -> bool:
    return hashlib.new(digest_name(reference), data).digest() == digest_value(reference)


def _transforms(reference: Element) -> list[Element]:
    return reference.findall(f"{DS}Transforms/{DS}Transform")


def _transformed(reference: Element, root: Element, signature: Element | None, inherited: dict[str, str]) -> bytes:
    method = None
    for transform in _transforms(reference):
        algorithm = transform.get("Algorithm", "")
        if algorithm == f"{DSIG}enveloped-signature":
            if signature is not None:
                signature.tag = f"{DS}Enveloped"
                etree.strip_elements(root, signature.tag, with_tail=False)
        elif _WITHOUT_SIGNATURES.fullmatch(_filter(transform)):
            etree.strip_elements(root, f"{DS}Signature", with_tail=False)
        elif algorithm.startswith(_CANONICAL):
            method = transform
        elif algorithm == f"{DSIG}base64":
            return base64.b64decode("".join(root.itertext()))
        else:
            raise Unsupported(algorithm)
    # A reference within the document drops comments, whatever the method says.
    outside = reference.get("URI", "-")[:1] not in ("", "#")
    comments = outside and method is not None and method.get("Algorithm", "").endswith("WithComments")
    return _canonical(root, method, inherited, comments=comments)


def _filter(transform: Element) -> str:
    paths = (child for child in children(transform) if local_name(child) == "XPath")
    return "".join("".join(path.get("Filter", "") + (path.text or "") for path in paths).split())


def _canonical(root: Element, method: Element | None, inherited: dict[str, str], *, comments: bool) -> bytes:
    exclusive = method is not None and method.get("Algorithm", "").startswith(_EXCLUSIVE)
    listed = None if method is None else method.find(f"{{{_EXCLUSIVE}}}InclusiveNamespaces")
    prefixes = None if listed is None else listed.get("PrefixList", "").split()
    for name, value in {} if exclusive else inherited.items():
        root.set(name, root.get(name, value))
    return etree.tostring(
        root.getroottree(), method="c14n", exclusive=exclusive, with_comments=comments, inclusive_ns_prefixes=prefixes
    )


def _standing_alone(element: Element) -> Element:
    """A copy with the namespaces that are in scope. lxml canonicalises a part of a tree wrongly."""
    return parse(etree.tostring(element, with_tail=False), huge=True)


def _inherited(element: Element) -> dict[str, str]:
    ancestors = reversed(list(element.iterancestors()))
    return {name: value for above in ancestors for name, value in above.items() if name.startswith(_XML_ATTRIBUTE)}

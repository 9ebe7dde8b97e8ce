"""What the references of an XML signature point at, after their transforms.

xmlsec takes a detached file only through process-wide callbacks, and signxml lacks the XPath transforms.
"""

import base64
import re
from collections import defaultdict
from contextlib import suppress
from itertools import product
from typing import IO
from urllib.parse import unquote

from lxml import etree

from portal.packages.checksums import CHUNK_BYTES
from portal.packages.errors import InputError
from portal.packages.signatures.algorithms import hash_of
from portal.packages.signatures.xml_transforms import Unsupported, canonicalise, chosen_part, transformed, transforms_of
from portal.packages.tree import Opener
from portal.packages.xml import Element, children, parse

DSIG = "http://www.w3.org/2000/09/xmldsig#"
DS = f"{{{DSIG}}}"
MAX_XML_BYTES = 20 * 1024**2

_XML_ATTRIBUTE = "{http://www.w3.org/XML/1998/namespace}"
_DIGEST = re.compile(r"http://www\.w3\.org/.*#(sha[\d-]+)")
_XPOINTER = re.compile(r"""#xpointer\(id\(['"](.+)['"]\)\)""")
_WHOLE = ("", "#xpointer(/)")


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
        if uri is None or uri[:1] not in ("", "#"):
            return None
        if (part := self.part(reference)) is not None:
            return part
        if uri in _WHOLE:
            return self.root
        pointer = _XPOINTER.fullmatch(uri)
        found = self._by_id.get(pointer[1] if pointer else unquote(uri[1:]), [])
        # With two of one id, the signed element need not be the one that a reader sees.
        if len(found) > 1 or ("xpointer" in uri and not found):
            raise Unsupported(uri)
        return found[0] if found else None

    def part(self, reference: Element) -> Element | None:
        """The element that its filter narrows this document to, if it has such a filter."""
        if not (chosen := chosen_part(reference)):
            return None
        found = self._by_id.get(chosen[0], [])
        for tag in chosen[1]:
            found = [child for one in found for child in one.iterchildren(tag)]
        if len(found) != 1:
            raise Unsupported("not one part")
        return found[0]


def matches_inside(reference: Element, target: Element, signature: Element) -> bool:
    uri = reference.get("URI", "")
    whole = uri in _WHOLE and not chosen_part(reference)
    copy = parse(etree.tostring(target.getroottree()), huge=True) if whole else _standing_alone(target)
    twins = zip(target.iter(f"{DS}Signature"), copy.iter(f"{DS}Signature"), strict=True)
    enveloped = next((twin for original, twin in twins if original is signature), None)
    inherited = {} if whole else _inherited(target)
    # A reference within the document drops comments, whatever the method says, unless it is an XPointer.
    return has_digest(reference, transformed(reference, copy, enveloped, inherited, comments="xpointer" in uri))


def matches_file(reference: Element, file: Opener) -> bool:
    algorithms = [transform.get("Algorithm") for transform in transforms_of(reference)]
    if not algorithms:
        with file() as stream:
            return matches_bytes(reference, stream) or _matches_canonical(reference, file)
    data = read_xml(file)
    if algorithms == [f"{DSIG}base64"]:
        # Signers differ on whether the file is the Base64 or what it encodes.
        with suppress(ValueError):
            return has_digest(reference, data) or has_digest(reference, base64.b64decode(data))
        return False
    try:
        root = parse(data, huge=True)
    except InputError as error:
        if error.code == "xml-malformed":  # What was signed was XML.
            return False
        raise
    part = Document(root).part(reference)
    root, inherited = (root, {}) if part is None else (_standing_alone(part), _inherited(part))
    return has_digest(reference, transformed(reference, root, None, inherited, comments=True))


def matches_bytes(reference: Element, stream: IO[bytes]) -> bool:
    """Whether it covers the bytes as they are."""
    content = iter(lambda: stream.read(CHUNK_BYTES), b"")
    return not transforms_of(reference) and hash_of(content, digest_name(reference)) == digest_value(reference)


def _matches_canonical(reference: Element, file: Opener) -> bool:
    """iArxiu's signers take an XML file's canonical form without naming that transform."""
    try:
        root = parse(read_xml(file), huge=True)
        forms = product((False, True), repeat=2)
        return any(
            has_digest(reference, etree.tostring(root.getroottree(), method="c14n", exclusive=one, with_comments=other))
            for one, other in forms
        )
    except (InputError, Unsupported, etree.C14NError):
        return False


def read_xml(file: Opener) -> bytes:
    with file() as stream:
        data = stream.read(MAX_XML_BYTES + 1)
    if len(data) > MAX_XML_BYTES:
        raise Unsupported("too large to transform")
    return data


def holds_copy(target: Element, file: Opener) -> bool:
    """Whether a signed element is, or wraps, the content of a file."""
    try:
        data, text = read_xml(file), "".join(target.itertext())
        with suppress(ValueError):
            if data == text.encode() or data == base64.b64decode(text):
                return True
        original = etree.tostring(parse(data, huge=True), method="c14n", exclusive=True, with_comments=False)
    except (InputError, Unsupported):
        return False
    copy = _standing_alone(target)
    etree.strip_elements(copy, f"{DS}Signature", with_tail=False)
    return any(
        original == etree.tostring(_standing_alone(part), method="c14n", exclusive=True, with_comments=False)
        for part in (copy, *children(copy)[:1])
    )


def canonical(element: Element, method: Element | None) -> bytes:
    return canonicalise(_standing_alone(element), method, _inherited(element), comments=True)


def digest_name(holder: Element) -> str:
    method = holder.find("{*}DigestMethod")
    if method is None or not (match := _DIGEST.fullmatch(method.get("Algorithm", ""))):
        raise Unsupported("digest")
    return match[1].replace("-", "_")


def digest_value(holder: Element) -> bytes:
    return base64.b64decode(holder.findtext("{*}DigestValue", ""))


def has_digest(holder: Element, data: bytes) -> bool:
    return hash_of([data], digest_name(holder)) == digest_value(holder)


def _standing_alone(element: Element) -> Element:
    """A copy with the namespaces that are in scope. lxml canonicalises a part of a tree wrongly."""
    return parse(etree.tostring(element, with_tail=False), huge=True)


def _inherited(element: Element) -> dict[str, str]:
    ancestors = reversed(list(element.iterancestors()))
    return {name: value for above in ancestors for name, value in above.items() if name.startswith(_XML_ATTRIBUTE)}

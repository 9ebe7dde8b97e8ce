"""The transforms of an XML signature's reference. No XPath or XSLT is run: the usual filters are recognised."""

import base64
import re
from xml.sax.saxutils import escape

from lxml import etree

from portal.packages.xml import Element, children, local_name, parse

_DSIG = "http://www.w3.org/2000/09/xmldsig#"
_DS = f"{{{_DSIG}}}"
_EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
_C14N_11 = "http://www.w3.org/2006/12/xml-c14n11"
_CANONICAL = ("http://www.w3.org/TR/2001/REC-xml-c14n-20010315", _C14N_11, _EXCLUSIVE)
_RELATIONSHIPS = "http://schemas.openxmlformats.org/package/2006/RelationshipTransform"
_LEFT_OUT = f"{_DS}LeftOut"
_XML_ID = "{http://www.w3.org/XML/1998/namespace}id"
_NAME = r"(?:\w+:)?Signature"
_ANY = rf"(?:{_NAME}|\*\[(?:local-)?name\(\)='{_NAME}'\])"
_WITHOUT_SIGNATURES = re.compile(rf"not\(ancestor-or-self::{_ANY}\)|subtract(?:/descendant::|//){_ANY}")
_WITHOUT_TOP_SIGNATURES = re.compile(rf"subtract/\*/{_NAME}")
_ONE_PART = re.compile(
    r"(?:intersect(?:id\('|//\*\[@Id=')|ancestor-or-self::(?:\*|\w+:\w+)\[@Id=')"
    r"(?P<id>[^']+)'[)\]](?P<steps>(?:/\w+:\w+)*)(?:/node\(\))?"
)
_WITHOUT_THIS_SIGNATURE = re.compile(
    rf"subtracthere\(\)/ancestor::{_NAME}\[1\]"
    rf"|count\(ancestor-or-self::{_NAME}\|here\(\)/ancestor::{_NAME}\[1\]\)>count\(ancestor-or-self::{_NAME}\)"
)


class Unsupported(Exception):
    """Something that would have to be guessed at."""


def transforms_of(reference: Element) -> list[Element]:
    return reference.findall(f"{_DS}Transforms/{_DS}Transform")


def transformed(
    reference: Element, root: Element, signature: Element | None, inherited: dict[str, str], *, comments: bool
) -> bytes:
    """`root` is a copy, which this changes, and `signature` is the reference's own signature in it."""
    method, only_inside = None, False
    for position, transform in enumerate(transforms_of(reference)):
        algorithm, path = transform.get("Algorithm", ""), _filter(transform)
        if algorithm == f"{_DSIG}enveloped-signature" or _WITHOUT_THIS_SIGNATURE.fullmatch(path):
            if signature is root:
                raise Unsupported("it leaves nothing to sign")
            if signature is not None:
                signature.tag = _LEFT_OUT
                etree.strip_elements(root, signature.tag, with_tail=False)
        elif _WITHOUT_SIGNATURES.fullmatch(path):
            etree.strip_elements(root, f"{_DS}Signature", with_tail=False)
        elif _WITHOUT_TOP_SIGNATURES.fullmatch(path):
            for one in root.findall(f"{_DS}Signature"):
                one.tag = _LEFT_OUT
            etree.strip_elements(root, _LEFT_OUT, with_tail=False)
        elif position == 0 and chosen_part(reference):
            only_inside = path.endswith("/node()")  # `root` is that part already.
        elif algorithm.startswith(_CANONICAL):
            method = transform
        elif algorithm == f"{_DSIG}base64":
            return base64.b64decode("".join(root.itertext()))
        elif algorithm == _RELATIONSHIPS:
            root = _chosen_relationships(root, transform)
        else:
            raise Unsupported(algorithm)
    if not only_inside:
        return canonicalise(root, method, inherited, comments=comments)
    pieces = [_text(root.text)]
    for child in root:
        if isinstance(child.tag, str):
            alone = parse(etree.tostring(child, with_tail=False), huge=True)
            pieces.append(canonicalise(alone, method, inherited, comments=comments))
        pieces.append(_text(child.tail))
    return b"".join(pieces)


def _text(text: str | None) -> bytes:
    return escape(text or "", {"\r": "&#xD;"}).encode()


def chosen_part(reference: Element) -> tuple[str, list[str]] | None:
    """Where a filter narrows the document to one element: an id, and the tags that lead down from it."""
    uri = reference.get("URI", "")
    for transform in transforms_of(reference)[:1]:
        if (part := _ONE_PART.fullmatch(_filter(transform))) and (uri[:1] != "#" or uri[1:] == part["id"]):
            if part["steps"] and uri[:1] == "#":  # Checkers disagree on what such a reference covers.
                raise Unsupported("a filter below the element that is named")
            prefixes, steps = children(transform)[0].nsmap, (step.split(":") for step in part["steps"].split("/")[1:])
            return part["id"], [f"{{{prefixes[prefix]}}}{name}" for prefix, name in steps]
    return None


def canonicalise(root: Element, method: Element | None, inherited: dict[str, str], *, comments: bool) -> bytes:
    """Comments stay only if they reached this far and the method keeps them."""
    algorithm = _CANONICAL[0] if method is None else method.get("Algorithm", "")
    if not algorithm.startswith(_CANONICAL):
        raise Unsupported("canonicalisation")
    exclusive = algorithm.startswith(_EXCLUSIVE)
    listed = None if method is None else method.find(f"{{{_EXCLUSIVE}}}InclusiveNamespaces")
    prefixes = None if listed is None else listed.get("PrefixList", "").split()
    for name, value in {} if exclusive else inherited.items():
        if name != _XML_ID or not algorithm.startswith(_C14N_11):
            root.set(name, root.get(name, value))
    return etree.tostring(
        root.getroottree(),
        method="c14n",
        exclusive=exclusive,
        with_comments=comments and algorithm.endswith("WithComments"),
        inclusive_ns_prefixes=prefixes,
    )


def _filter(transform: Element) -> str:
    paths = (child for child in children(transform) if local_name(child) == "XPath")
    return "".join("".join(path.get("Filter", "") + (path.text or "") for path in paths).replace('"', "'").split())


def _chosen_relationships(root: Element, transform: Element) -> Element:
    """Office signs the relationships that it names, in order, so that it can add others."""
    ids, types = ({one.get(name) for one in children(transform)} - {None} for name in ("SourceId", "SourceType"))
    chosen = etree.Element(root.tag, nsmap={None: etree.QName(root).namespace or ""})
    for one in sorted(children(root), key=lambda one: one.get("Id", "")):
        if one.get("Id") in ids or one.get("Type") in types:
            etree.SubElement(chosen, one.tag, {"TargetMode": "Internal", **dict(one.items())})
    return chosen

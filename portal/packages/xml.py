"""The one place that parses XML: no entities, no DTDs and no network."""

import re

from lxml import etree

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import decode

Element = etree._Element
BOOLEANS = {"true": True, "1": True, "false": False, "0": False}
"""XML Schema's spellings."""

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_DECLARATION = re.compile(r"\A\s*<\?xml\s[^>]*\?>")


def parse(data: bytes, *, huge: bool = False) -> Element:
    """Parse a document. `huge` admits text nodes over 10 MB, for Base64 content whose size the caller has bounded."""
    parser = etree.XMLParser(resolve_entities=False, load_dtd=False, no_network=True, huge_tree=huge)
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise InputError("xml-malformed", Message("The XML is not well formed: %(cause)s", cause=error.msg)) from error
    if root.getroottree().docinfo.doctype:
        raise InputError("xml-doctype", Message("XML with a DOCTYPE is not accepted. Remove that declaration."))
    return root


def parse_saved(data: bytes, *, huge: bool = False) -> Element:
    """Parse a file that a person may have saved again, in an encoding other than the one it declares."""
    return parse(recode(data), huge=huge)


def recode(data: bytes) -> bytes:
    """A document in UTF-8 without its declaration. One that cannot be decoded is left for the parser to judge."""
    match = _DECLARED_ENCODING.match(data[:200])
    declared = match[1].decode().lower() if match else "utf-8"
    # Windows programs write their own quotes and dashes into files that they call Latin-1.
    western = declared.startswith("utf") or declared in ("iso-8859-1", "latin1", "us-ascii", "ascii")
    try:
        return _DECLARATION.sub("", decode(data, "cp1252" if western else declared)).rstrip("\x00\x1a").encode()
    except (UnicodeError, LookupError):
        return data


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def children(element: Element) -> list[Element]:
    """The child elements, without comments and processing instructions."""
    return list(element.iterchildren(etree.Element))

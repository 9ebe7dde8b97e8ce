"""The one place that parses XML: no entities, no DTDs and no network."""

from lxml import etree

from portal.packages.errors import InputError
from portal.packages.messages import Message

Element = etree._Element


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


def local_name(element: Element) -> str:
    return etree.QName(element).localname


def children(element: Element) -> list[Element]:
    """The child elements, without comments and processing instructions."""
    return list(element.iterchildren(etree.Element))

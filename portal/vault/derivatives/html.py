"""Reduces a web page to its text and structure, as no setting stops LibreOffice fetching style sheets."""

import codecs
import re

from lxml import etree, html

from portal.packages.text import clean, decode

_DROPPED = ("head", "script", "style", "template", "svg", "iframe", "frameset", "object", "embed", "applet")
_KEPT = frozenset(
    "html body div p br hr h1 h2 h3 h4 h5 h6 blockquote pre center address ul ol li dl dt dd "  # noqa: SIM905
    "table caption thead tbody tfoot tr th td span font b strong i em u s strike sub sup small big code tt img".split()
)
_BLOCKS = ("article", "section", "header", "footer", "main", "nav", "aside", "figure", "figcaption", "form")
_ATTRIBUTES = {"align", "valign", "alt", "border", "colspan", "rowspan", "width", "height", "start", "dir", "color"}
_CHARSET = re.compile(rb"""(?:charset|encoding)\s*=\s*["']?([\w-]+)""", re.I)
_EMBEDDED_IMAGE = re.compile(r"data:image/(png|jpeg|gif);base64,[\w+/=\s]*")


def self_contained(page: bytes) -> bytes:
    root = html.document_fromstring(
        clean(decode(page, _declared_encoding(page))).encode(), html.HTMLParser(encoding="utf-8", huge_tree=True)
    )
    etree.strip_elements(root, *_DROPPED, etree.Comment, etree.ProcessingInstruction, with_tail=False)
    for element in root.iter():
        if element.tag not in _KEPT:
            element.tag = "div" if element.tag in _BLOCKS else "span"
        kept = {name: value for name, value in element.items() if name in _ATTRIBUTES}
        if element.tag == "img" and _EMBEDDED_IMAGE.fullmatch(source := element.get("src", "")):
            kept["src"] = source
        element.attrib.clear()
        element.attrib.update(kept)
    return html.tostring(root, encoding="ascii", doctype="<!DOCTYPE html>")


def _declared_encoding(page: bytes) -> str:
    """As in browsers, Latin-1 and no declaration both mean Windows-1252."""
    declared = _CHARSET.search(page, 0, 2048)
    try:
        name = codecs.lookup(declared[1].decode()).name if declared else "ascii"
    except LookupError:
        name = "ascii"
    return "cp1252" if name in ("ascii", "iso8859-1") else name

"""Reduces a web page to its text and structure, as no setting stops LibreOffice fetching style sheets."""

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from lxml import etree, html

from portal.packages.text import clean
from portal.vault.derivatives import texts

_DROPPED = ("head", "script", "style", "template", "svg", "iframe", "frameset", "object", "embed", "applet")
_KEPT = frozenset(
    "html body div p br hr h1 h2 h3 h4 h5 h6 blockquote pre center address ul ol li dl dt dd "  # noqa: SIM905
    "table caption thead tbody tfoot tr th td span font b strong i em u s strike sub sup small big code tt img".split()
)
_BLOCKS = ("article", "section", "header", "footer", "main", "nav", "aside", "figure", "figcaption", "form")
_ATTRIBUTES = {"align", "valign", "alt", "border", "colspan", "rowspan", "width", "height", "start", "dir", "color"}
_CHARSET = re.compile(rb"""(?:charset|encoding)\s*=\s*["']?([\w-]+)""", re.I)
_HIDDEN = re.compile(r"(^|;)\s*display\s*:\s*none", re.I)
_SPACES = re.compile(r"[ \t\r\n]+")
_EDGE = "\N{PARAGRAPH SEPARATOR}"
"""Where a block starts or ends. Several together make one new line."""
_MARKS = {
    **dict.fromkeys((*_BLOCKS, "div", "tr", "dt", "dd", "caption", "address", "center", "hr"), (_EDGE, _EDGE)),
    **dict.fromkeys(("p", "pre", "blockquote", "table", "h1", "h2", "h3", "h4", "h5", "h6"), (_EDGE, f"{_EDGE}\n")),
    "li": (f"{_EDGE}• ", _EDGE),
    "br": ("", "\n"),
}
_EMBEDDED_IMAGE = re.compile(r"data:image/(png|jpeg|gif);base64,[\w+/=\s]*")


def write_self_contained(source: Path, target: Path, charset: str) -> None:
    target.write_bytes(self_contained(source.read_bytes(), charset))


def self_contained(page: bytes, charset: str = "") -> bytes:
    root = _parse(decoded(page, charset))
    for element in root.iter():
        if element.tag not in _KEPT:
            element.tag = "div" if element.tag in _BLOCKS else "span"
        kept = {name: value for name, value in element.items() if name in _ATTRIBUTES}
        if element.tag == "img" and _EMBEDDED_IMAGE.fullmatch(source := element.get("src", "")):
            kept["src"] = source
        element.attrib.clear()
        element.attrib.update(kept)
    return html.tostring(root, encoding="ascii", doctype="<!DOCTYPE html>")


def decoded(page: bytes, charset: str = "") -> str:
    """`charset` is the one in the page's media type, which counts for more than the page's own word."""
    declared = _CHARSET.search(page, 0, 8192)
    return texts.decoded(page, charset or (declared[1].decode() if declared else ""))


def plain_text(page: str) -> str:
    """A line for each block, item and table row."""
    root = _parse(page)
    numbers: dict[html.HtmlElement, Iterator[int]] = {}
    for element in root.iter():
        if element.tag != "pre" and next(element.iterancestors("pre"), None) is None:
            element.text = _SPACES.sub(" ", element.text or "")
        if next(element.iterancestors("pre"), None) is None:
            element.tail = _SPACES.sub(" ", element.tail or "")
        before, after = _MARKS.get(str(element.tag), ("", ""))
        if element.tag == "img" and element.get("alt"):
            before = f"[{element.get('alt')}]"
        elif element.tag == "li" and (parent := element.getparent()) is not None and parent.tag == "ol":
            start = parent.get("start", "")
            before = f"{_EDGE}{next(numbers.setdefault(parent, count(int(start) if start.isdecimal() else 1)))}. "
        elif element.tag in ("td", "th") and element.getprevious() is not None:
            before = " | "
        element.text, element.tail = before + (element.text or ""), after + (element.tail or "")
    text = re.sub(f" *{_EDGE}[ {_EDGE}]*", "\n", root.text_content())
    return text.strip()


def _parse(page: str) -> html.HtmlElement:
    parser = html.HTMLParser(encoding="utf-8", huge_tree=True)
    root = html.document_fromstring(clean(page).strip().encode() or b"<p></p>", parser)
    etree.strip_elements(root, *_DROPPED, etree.Comment, etree.ProcessingInstruction, with_tail=False)
    # Without their styles, these would come into view.
    for element in list(root.iterfind("body//*")):
        if "hidden" in element.attrib or _HIDDEN.search(element.get("style", "")):
            element.drop_tree()
    return root

"""SEDA profiles, which are schemas in XSD or RELAX NG, in a form that a person can read."""

from collections.abc import Iterator
from typing import NamedTuple

from portal.packages import xml
from portal.packages.text import one_line

_NOTE = "(*[local-name()='annotation']/* | *)[local-name()='documentation'][1]"


class Rule(NamedTuple):
    """What the profile asks of one element."""

    name: str
    required: bool
    repeatable: bool
    values: tuple[str, ...]
    note: str
    rules: list["Rule"]


def title(schema: xml.Element) -> str:
    """A profile has no name but in the notes on its schema or on its first element."""
    return _note(schema) or next((rule.note for rule in outline(schema)), "")


def outline(schema: xml.Element) -> list[Rule]:
    return list(_rules(schema, required=True, repeatable=False))


def _rules(parent: xml.Element, *, required: bool, repeatable: bool) -> Iterator[Rule]:
    for child in xml.children(parent):
        kind = xml.local_name(child)
        needed = required and child.get("minOccurs") != "0" and kind not in ("optional", "zeroOrMore", "choice")
        many = repeatable or child.get("maxOccurs", "1") != "1" or kind in ("oneOrMore", "zeroOrMore")
        if kind == "element":
            inner = list(_rules(child, required=True, repeatable=False))
            name = child.get("name") or child.get("ref") or "*"
            yield Rule(name, needed, many, tuple(_values(child)), _note(child), inner)
        else:
            yield from _rules(child, required=needed, repeatable=many)


def _values(element: xml.Element) -> Iterator[str]:
    if fixed := element.get("fixed"):
        yield fixed
    for child in xml.children(element):
        kind = xml.local_name(child)
        if kind in ("value", "enumeration"):
            yield one_line(child.get("value") or child.text or "")
        elif kind not in ("element", "attribute"):
            yield from _values(child)


def _note(element: xml.Element) -> str:
    return one_line(element.xpath(f"string({_NOTE})"))

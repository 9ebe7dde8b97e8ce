"""LoadXML, the format of the control files that describe an import or an export."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Self

from lxml import etree

from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean

MAX_BYTES = 128_000_000
MAX_DEPTH = 64
MARKED, EMPTIED = 30, 40
"""The statuses of an object that is marked for deletion, and of one whose files have been deleted."""

_DOCUMENT, _OBJECT = "verzeichnungseinheit", "verz-obj"


class Kind(StrEnum):
    STRUCTURE = "S"
    PACKAGE = "O"
    REPRESENTATION = "R"
    FILE = "F"
    DOCUMENTATION = "D"


@dataclass
class Item:
    """One object. An `aid` that exists makes it an update: an empty field is then erased, and an absent one kept."""

    fields: dict[str, list[str]]
    children: list["Item"] = field(default_factory=list)

    @classmethod
    def of(cls, fields: Mapping[str, str | list[str]], children: Sequence["Item"] = ()) -> Self:
        return cls({name: [v] if isinstance(v, str) else v for name, v in fields.items()}, list(children))

    def get(self, name: str) -> str:
        return next(iter(self.fields.get(name, ())), "")

    @property
    def aid(self) -> str:
        return self.get("aid").strip()

    @property
    def pid(self) -> str:
        return self.get("pid").strip()

    @property
    def kind(self) -> str:
        return self.get("typ").strip()

    @property
    def title(self) -> str:
        return self.get("titel")

    @property
    def status(self) -> int:
        code = self.get("status-code").strip()
        return int(code) if code.isdecimal() and len(code) < 10 else 0

    def walk(self) -> Iterator["Item"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def below(self, kind: Kind) -> list["Item"]:
        return [item for item in self.walk() if item.kind == kind]


@dataclass
class Control:
    items: list[Item]
    root_id: str = ""

    def trees(self) -> list[Item]:
        """The objects as they hang: under their `pid`, else as nested, else under `rootid`.

        Those whose parent is not in the file are the tops, and have that parent as their `pid`.
        """
        placed = list(_with_enclosing(self.items, None))
        by_aid = {item.aid: item for item, _ in placed if item.aid}
        if len(by_aid) < sum(1 for item, _ in placed if item.aid):
            raise _invalid(Message("An object is listed twice."))
        tops = []
        for item, enclosing in placed:
            parent = by_aid.get(item.pid or self.root_id) if item.pid or enclosing is None else enclosing
            if parent is None or (parent is item and not item.pid):
                if self.root_id and not item.pid and parent is None:
                    item.fields["pid"] = [self.root_id]
                tops.append(item)
            else:
                parent.children.append(item)
        if _count(tops) < len(placed):
            raise _invalid(Message("An object is its own ancestor."))
        return tops


def read_control(data: bytes) -> Control:
    if len(data) > MAX_BYTES:
        raise too_large()
    document = xml.parse(data)
    if xml.local_name(document) != _DOCUMENT:
        raise _invalid(Message("It starts with <%(name)s>.", name=xml.local_name(document)))
    outer = _read(document, 0)
    return Control(outer.children, outer.get("rootid").strip())


def read_metadata(data: bytes) -> Item:
    """The file that an export puts beside each object, with the same fields in two sections."""
    document = xml.parse(data)
    if xml.local_name(document) != "metadaten":
        raise _invalid(Message("It starts with <%(name)s>.", name=xml.local_name(document)))
    return Item({name: held for part in xml.children(document) for name, held in _read(part, 0).fields.items()})


def write_control(control: Control) -> bytes:
    document = etree.Element(_DOCUMENT)
    _write(document, Item.of({"rootid": control.root_id} if control.root_id else {}, control.items))
    return etree.tostring(document, encoding="UTF-8", xml_declaration=True, pretty_print=True)


def too_large() -> InputError:
    message = Message("The archive's description is larger than the limit of %(limit)s MB.", limit=MAX_BYTES // 10**6)
    return InputError("loadxml-too-large", message)


def _read(element: xml.Element, depth: int) -> Item:
    if depth > MAX_DEPTH:
        raise _too_deep()
    item = Item({})
    for child in xml.children(element):
        name = sys.intern(str(child.tag).rpartition("}")[2])
        if name == _OBJECT:
            item.children.append(_read(child, depth + 1))
        else:
            item.fields.setdefault(name, []).append("".join(child.itertext()) if len(child) else child.text or "")
    return item


def _write(element: xml.Element, item: Item) -> None:
    for name, values in item.fields.items():
        for value in values:
            etree.SubElement(element, name).text = clean(value)
    for child in item.children:  # DIMAG needs them after every field.
        _write(etree.SubElement(element, _OBJECT), child)


def _with_enclosing(items: list[Item], enclosing: Item | None) -> Iterator[tuple[Item, Item | None]]:
    """A childless copy of each object, with the copy of the one around it."""
    for item in items:
        copy = Item(dict(item.fields))
        yield copy, enclosing
        yield from _with_enclosing(item.children, copy)


def _count(level: list[Item]) -> int:
    """Level by level, because a flat list can chain deeper than any nesting."""
    total = 0
    for _ in range(MAX_DEPTH):
        total += len(level)
        level = [child for item in level for child in item.children]
    if level:
        raise _too_deep()
    return total


def _too_deep() -> InputError:
    return _invalid(Message("Objects are nested more than %(limit)s deep.", limit=MAX_DEPTH))


def _invalid(cause: Message) -> InputError:
    return InputError("loadxml-invalid", Message("This is not a valid control file. %(cause)s", cause=cause))

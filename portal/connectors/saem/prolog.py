"""Takes the DOCTYPE off a user's file, since the parser refuses any and editors of EAC and SKOS write them.

Nothing external is read. Entities that abbreviate a URI are written out here, within limits.
"""

import re

from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.messages import Message

MAX_PROLOG_BYTES = 64 * 1024
MAX_ENTITY_LENGTH = 300
MAX_EXPANSION = 4

_QUOTED = rb""""[^"]*+"|'[^']*+'"""
_COMMENT = rb"<!--.*?-->"
_DOCTYPE = re.compile(
    rb"(?>\s|<\?.*?\?>|%b)*+(<!DOCTYPE(?>%b|[^\[>])*+(?:\[((?>%b|%b|[^\]])*+)\])?\s*+>)"
    % (_COMMENT, _QUOTED, _COMMENT, _QUOTED),
    re.DOTALL,
)
_ENTITY = re.compile(rb"<!ENTITY\s+([\w.-]+)\s+(%b)\s*>" % _QUOTED)
_PLAIN_VALUE = re.compile(rb"""[^<&"']{0,%d}""" % MAX_ENTITY_LENGTH)
_REFERENCE = re.compile(rb"<!\[CDATA\[.*?(?:\]\]>|\Z)|&([\w.-]+);", re.DOTALL)


def parse_file(data: bytes) -> xml.Element:
    return xml.parse(_without_doctype(xml.recode(data)))


def _without_doctype(data: bytes) -> bytes:
    found = _DOCTYPE.match(data, endpos=MAX_PROLOG_BYTES)
    if not found:
        return data
    subset = re.sub(_COMMENT, b"", found[2] or b"", flags=re.DOTALL)
    entities = {name: value[1:-1] for name, value in _ENTITY.findall(subset)}
    if b"<!ENTITY" in _ENTITY.sub(b"", subset) or not all(map(_PLAIN_VALUE.fullmatch, entities.values())):
        raise _too_intricate()
    # Blank lines keep the line numbers in later errors right.
    head, body = data[: found.start(1)] + b"\n" * found[1].count(b"\n"), data[found.end(1) :]
    room = MAX_EXPANSION * len(data)

    def expand(reference: re.Match[bytes]) -> bytes:
        nonlocal room
        value = entities.get(reference[1], reference[0])
        room -= len(value)
        if room < 0:
            raise _too_intricate()
        return value

    return head + (_REFERENCE.sub(expand, body) if entities else body)


def _too_intricate() -> InputError:
    message = Message("The file's DOCTYPE has entities that are more than short abbreviations. Save it without them.")
    return InputError("xml-entities", message)

"""The builder's tree as a person wrote it: rows of field, operator and value, in nested all/any groups."""

import json
import zlib
from dataclasses import asdict, dataclass
from typing import Any

from django.utils.http import urlsafe_base64_decode, urlsafe_base64_encode

from portal.connectors.query import MAX_CONDITIONS, MAX_DEPTH, Match, Operator
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.vocabulary import FieldType

MAX_VALUE_LENGTH = 300
MAX_TREE_BYTES = 200_000


@dataclass(frozen=True)
class Row:
    """Values are text, as inputs give them. Of the types, DATE is a whole local day and DATETIME one instant."""

    vocabulary: str
    field: str
    type: FieldType
    operator: Operator
    value: str
    upper: str = ""


@dataclass(frozen=True)
class RowGroup:
    match: Match = Match.ALL
    members: tuple["Row | RowGroup", ...] = ()

    def __bool__(self) -> bool:
        return bool(self.members)

    def size(self) -> int:
        return sum(1 if isinstance(member, Row) else member.size() for member in self.members)

    def to_json(self) -> str:
        return json.dumps(asdict(self), ensure_ascii=False, separators=(",", ":"))

    def to_token(self) -> str:
        """For URLs. Compression takes out the repeated names."""
        return urlsafe_base64_encode(zlib.compress(self.to_json().encode(), 9))

    @classmethod
    def from_json(cls, text: str | bytes) -> "RowGroup":
        """Rows left blank are dropped, and so are the groups that this empties."""
        if len(text) > MAX_TREE_BYTES:
            raise _too_large()
        try:
            tree = _group(json.loads(text), 1)
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise _unreadable() from error
        if tree.size() > MAX_CONDITIONS:
            raise _too_large()
        return tree

    @classmethod
    def from_token(cls, token: str) -> "RowGroup":
        inflater = zlib.decompressobj()
        try:
            text = inflater.decompress(urlsafe_base64_decode(token), MAX_TREE_BYTES)
        except (ValueError, zlib.error) as error:
            raise _unreadable() from error
        if not inflater.eof:
            raise _unreadable()
        return cls.from_json(text)


def _group(data: Any, depth: int) -> RowGroup:
    if depth > MAX_DEPTH:
        raise InputError("query-too-deep", Message("Groups can be nested %(limit)s deep at most.", limit=MAX_DEPTH))
    members = (_group(member, depth + 1) if "members" in member else _row(member) for member in data["members"])
    return RowGroup(Match(data["match"]), tuple(member for member in members if member))


def _row(data: Any) -> Row | None:
    operator = Operator(data["operator"])
    value = _text(data["value"])
    upper = _text(data["upper"]) if operator == Operator.BETWEEN else ""
    if not (value + upper).strip():
        return None
    urn, name = _text(data["vocabulary"]).strip(), _text(data["field"]).strip()
    return Row(urn, name, FieldType(data["type"]), operator, value, upper)


def _text(value: str) -> str:
    if len(value) > MAX_VALUE_LENGTH:
        message = Message("A value in a search can have %(limit)s characters at most.", limit=MAX_VALUE_LENGTH)
        raise InputError("value-too-long", message)
    return clean(value)


def _too_large() -> InputError:
    message = Message("A search can have %(limit)s conditions at most.", limit=MAX_CONDITIONS)
    return InputError("query-too-large", message)


def _unreadable() -> InputError:
    message = Message("The conditions of this search cannot be read. Its address may have been cut short.")
    return InputError("query-unreadable", message)

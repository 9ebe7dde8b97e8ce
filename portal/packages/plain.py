"""Dataclasses as plain JSON values, and back by their annotations."""

from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from portal.packages.messages import Message

T = TypeVar("T")

_hints = cache(get_type_hints)


def to_plain(value: object) -> Any:
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, Message):
        return value.to_json()
    return value.isoformat() if isinstance(value, datetime) else value


def from_plain(kind: type[T], data: Any) -> T:
    """Names that the class lacks are passed over, so either side may gain a field. Raises ValueError for a misfit."""
    try:
        return _built(kind, data)
    except (AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"This is no {kind.__name__}: {error}") from error


def _built(kind: Any, data: Any) -> Any:
    if get_origin(kind) is UnionType:  # Only ever `X | None`.
        return None if data is None else _built(get_args(kind)[0], data)
    if get_origin(kind) is tuple:
        return tuple(_built(get_args(kind)[0], item) for item in data)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = _hints(kind)
        return kind(**{name: _built(hints[name], value) for name, value in data.items() if name in hints})
    if kind is Message:
        return Message.from_json(data)
    return datetime.fromisoformat(data) if kind is datetime else kind(data)

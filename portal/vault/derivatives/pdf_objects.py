"""Reads and writes the plain values of a PDF, which may be behind references, null or malformed."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Self

from pyhanko.pdf_utils import generic
from pyhanko.pdf_utils.generic import ArrayObject, DictionaryObject


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def between(cls, x0: float, y0: float, x1: float, y1: float) -> Self:
        return cls(min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1))

    def overlap(self, other: "Box") -> "Box | None":
        shared = Box(*map(max, self[:2], other[:2]), *map(min, self[2:], other[2:]))
        return shared if shared.left < shared.right and shared.bottom < shared.top else None


def entry(dictionary: Any, key: str) -> Any:
    """The value behind any reference. None for one that is absent or null."""
    value = (
        dictionary.raw_get(key).get_object() if isinstance(dictionary, DictionaryObject) and key in dictionary else None
    )
    return None if isinstance(value, generic.NullObject) else value


def as_numbers(array: Any) -> list[float]:
    """Empty unless it is an array of numbers."""
    with suppress(TypeError, ValueError):
        return [float(number.get_object()) for number in array] if isinstance(array, ArrayObject) else []
    return []


def as_array(values: Iterable[float], decimals: int = 4) -> ArrayObject:
    return ArrayObject(generic.FloatObject(f"{value:.{decimals}f}") for value in values)


def as_box(array: Any) -> Box | None:
    """None for one that is malformed or has no area."""
    with suppress(TypeError, ValueError):
        box = Box.between(*(float(number.get_object()) for number in array))
        return box.overlap(box)
    return None


def operands(*values: float) -> str:
    return " ".join(f"{value:.4f}" for value in values)

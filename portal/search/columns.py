"""The fields of a result as columns: their order, and how their values sort."""

import re
from collections.abc import Callable, Iterable
from typing import Any

from django.utils import timezone

from portal.core.display import read_moment
from portal.packages.messages import Message
from portal.packages.standard import SUMMARY
from portal.packages.text import fold
from portal.packages.vocabulary import Field, FieldType

USUAL = ("title", "referenceCode", "fileNumber", "seriesTitle", "openingDate", "ingestDateTime")
_KNOWN = {field.name: field for field in SUMMARY.fields}
_ORDER = list(dict.fromkeys((*USUAL[:-1], "closingDate", *USUAL, *_KNOWN)))
_DIGITS = re.compile(r"([0-9]{1,30})")


def columns_named(names: Iterable[str]) -> list[Field]:
    """Always the title, the rest in their usual order, then any that the archive has added."""
    present = {"title", *names}
    added = [Field(name, Message.verbatim(name)) for name in sorted(present - _KNOWN.keys())]
    return [_KNOWN[name] for name in _ORDER if name in present] + added


def sort_key(column: Field) -> Callable[[str], Any]:
    """The key is None for a value that has no place in the order."""
    if column.type == FieldType.DATETIME:
        zone = timezone.get_current_timezone()
        return lambda text: moment.timestamp() if (moment := read_moment(text, zone)) else None
    if column.type == FieldType.INTEGER:
        return lambda text: int(text) if _DIGITS.fullmatch(text.removeprefix("-")) else None
    return _natural


def _natural(text: str) -> list[str | int] | None:
    """So that 2024/9 comes before 2024/10, and Època among the Es."""
    return [int(part) if index % 2 else part for index, part in enumerate(_DIGITS.split(fold(text)))] if text else None

"""Finds what looks like an identity or bank number. Check digits rule out most chance matches, but not all."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum, auto

from stdnum import iban
from stdnum.de import idnr
from stdnum.es import dni, nie
from stdnum.fr import nir


class Kind(StrEnum):
    IDENTITY = auto()
    BANK = auto()


@dataclass(frozen=True)
class Number:
    kind: Kind
    start: str
    """Enough to find it by, and too little to use."""


def _is_iban(text: str) -> bool:
    """The pattern may run on into the next word, so each group is tried as the last."""
    return any(iban.is_valid(text[: end.start()]) for end in re.finditer(r"[ -]|$", text))


_SHOWN = 4
_KNOWN: tuple[tuple[Kind, str, Callable[[str], bool]], ...] = (
    (Kind.IDENTITY, r"\d\d\.?\d{3}\.?\d{3}(?:[ -]?[A-Z]|-?[a-z])", lambda text: dni.is_valid(text.replace(".", ""))),
    (Kind.IDENTITY, r"[XYZxyz][ -]?\d\.?\d{3}\.?\d{3}[ -]?[A-Za-z]", lambda text: nie.is_valid(text.replace(".", ""))),
    (Kind.IDENTITY, r"[12] ?\d\d ?\d\d ?\d[\dAB] ?\d{3} ?\d{3} ?\d\d", nir.is_valid),
    (Kind.IDENTITY, r"[1-9]\d ?\d{3} ?\d{3} ?\d{3}", idnr.is_valid),
    (Kind.BANK, r"[A-Za-z]{2}\d\d(?:[ -]?[A-Z\d]){11,30}", _is_iban),
)
# An underscore parts words in a file's name.
_PATTERNS = [(kind, re.compile(rf"(?<![^\W_]){shape}(?![^\W_])"), check) for kind, shape, check in _KNOWN]


def find_number(text: str) -> Number | None:
    """A Spanish DNI or NIE, a French social security number, a German tax number or an IBAN."""
    text = re.sub(r"\s+", " ", text)
    for kind, pattern, is_valid in _PATTERNS:
        for match in pattern.finditer(text):
            if is_valid(match[0]):
                return Number(kind, match[0][:_SHOWN].strip())
    return None

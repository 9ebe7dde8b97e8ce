"""Cleaning and comparing the text that people type and paste."""

import re
import unicodedata

_FORBIDDEN_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_APOSTROPHES = str.maketrans("’‘´`", "''''")


def clean(text: str) -> str:
    """Composed text in which every character that XML forbids has become a space."""
    return unicodedata.normalize("NFC", _FORBIDDEN_IN_XML.sub(" ", text))


def fold(text: str) -> str:
    """A key for comparing text whatever its case, accents, apostrophes and spacing."""
    decomposed = unicodedata.normalize("NFKD", text.translate(_APOSTROPHES)).casefold()
    return " ".join("".join(c for c in decomposed if not unicodedata.combining(c)).split())

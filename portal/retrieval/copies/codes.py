"""Verification codes: 100 random bits in Crockford's Base32, which has no two characters that look alike."""

import re
import secrets
import unicodedata

_ALPHABET = "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_LOOKALIKES = str.maketrans("OIL", "011")
_LENGTH, _GROUP = 20, 4


def new_code() -> str:
    return _grouped("".join(secrets.choice(_ALPHABET) for _ in range(_LENGTH)))


def read_code(typed: str) -> str:
    """As it was printed, whatever its case, spaces and dashes. Blank if it cannot be a code."""
    characters = _characters(typed)
    return _grouped(characters) if len(characters) == _LENGTH and set(characters) <= set(_ALPHABET) else ""


def wrong_length(typed: str) -> int | None:
    """How many letters and digits it has, unless a code has as many."""
    length = len(_characters(typed))
    return None if length == _LENGTH else length


def _characters(typed: str) -> str:
    text = unicodedata.normalize("NFKC", typed).upper().rpartition("/VERIFY/")[2]  # People paste the address too.
    return re.sub(r"[\W_]", "", text).translate(_LOOKALIKES)


def _grouped(characters: str) -> str:
    return "-".join(characters[start : start + _GROUP] for start in range(0, _LENGTH, _GROUP))

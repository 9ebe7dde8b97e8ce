"""Names in a ZIP or tar that are not Unicode. Neither says which code page it uses, so the words must tell."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

_WORD = re.compile(r"[A-Za-z\x80-\U0010ffff]+")
_MARKS = re.compile("[·ºª°§€´’‘“”«»¿¡–—№\xa0\u3000-\u303f\u30fb\uff01-\uff5e]")
_WESTERN = "àáâãäåæçèéêëìíîïñòóôõöøœùúûüß"
_CENTRAL = "áâăäąćčçďđéěęëíîĺľłńňóôöőŕřśšşťţúůüűýźžż"
_TURKISH = "âçğıîöşûü"
_CYRILLIC, _GREEK, _HAN = "а-яёєіїў", "ά-ώ", "\u4e00-\u9fff"
_LATIN_SCRIPTS = (_WESTERN, _CENTRAL, _TURKISH)
# Where several fit, the first is taken.
_LETTERS = {
    "cp850": _WESTERN,  # It has 437's accented letters in the same places, and more where 437 draws boxes.
    "cp866": _CYRILLIC,
    "cp1252": _WESTERN,
    "cp852": _CENTRAL,
    "cp857": _TURKISH,
    "cp737": _GREEK,
    "cp1251": _CYRILLIC,
    "euc_kr": "\uac00-\ud7a3",
    "gb2312": _HAN,
    "cp932": f"\u3040-\u30ff{_HAN}",
    "big5": _HAN,
}


class CodePage(NamedTuple):
    encoding: str
    is_guess: bool

    def name(self, raw: bytes) -> str:
        return raw.decode("utf-8" if _is_utf8(raw) else self.encoding, "replace")

    def doubts(self, raw: bytes) -> bool:
        return self.is_guess and not _is_utf8(raw)


def code_page_of(names: Iterable[bytes], usual: str) -> CodePage:
    """The one in which the fewest words look wrong. It is a guess unless it is `usual` and none does."""
    parts = {part for name in names if not _is_utf8(name) for part in name.split(b"/") if not part.isascii()}
    text = b"/".join(sorted(parts))
    if not _odd_words(text, usual):
        return CodePage(usual, is_guess=False)
    return CodePage(min((usual, *_LETTERS), key=lambda encoding: _odd_words(text, encoding)), is_guess=True)


def _is_utf8(raw: bytes) -> bool:
    return raw.decode(errors="ignore").encode() == raw


def _odd_words(text: bytes, encoding: str) -> float:
    """The share of them, among the words that are not plain ASCII."""
    try:
        words = {word for word in _WORD.findall(_MARKS.sub(" ", text.decode(encoding))) if not word.isascii()}
    except UnicodeDecodeError:
        return 2
    letters = _LETTERS[encoding]
    if letters in _LATIN_SCRIPTS:
        fits = re.compile(f"(?!.*[{letters}]{{4}}|[{letters}]{{2,}}$)[a-z{letters}]+")
    else:
        fits = re.compile(f"[{letters}]+" if letters in (_CYRILLIC, _GREEK) else f"[a-z{letters}]+")
    odd = sum(not fits.fullmatch(word.replace("İ", "i").lower()) or _has_stray_capital(word) for word in words)
    return odd / max(len(words), 1)


def _has_stray_capital(word: str) -> bool:
    return any(before.islower() and letter.isupper() and not letter.isascii() for before, letter in pairwise(word))

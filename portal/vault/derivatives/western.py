"""Tells Western text from text in another code page that was read as Windows-1252, by spellings that it never has."""

import re

_ONE_IN = 20
"""How rare odd words must be, among those that are not ASCII, to count as slips of the keyboard."""
_WORD = re.compile(r"[0-9A-Za-z\x80-\x9f\xa1-\uffff]+")
_ODD = (
    # A symbol as a letter: Polish, ISO 8859-2, Romanian, and the code pages of DOS, old Macs and Asia.
    r"[a-zà-ÿ][¡¢£¥¦¨¬¯±³µ¶¹¼¾¿‚ƒ„†‡ˆ‰‹›˜]+[a-zà-ÿ]|^[³¶¼¾ª][a-z]{2}|^£[a-zó]{3}|[aeiouyó]³|[a-z]{2}[¢¿±¾]$|\bs¹",
    r"(?<![n\d])º(?-i:[a-z])|[ƒ‡ˆ‰‚][^\x00-\x7f]|(?-i:[a-z][ŠŽŒŸ])",
    # A consonant as a vowel: č, ć, ř, ś.
    r"[aeiou]è[aeiou]|è[aeojk]|^è(i|l[aá]n)|eè$|[aeio]æ|^æ[eu]$|ø[áéíì]|^pø[ei]|œ(?![uie])",
    # An accent where no Western language puts it: ě, ů, ń, ă, ű, and the Baltic long vowels.
    r"[ìù][a-zà-ÿ]|ñ[cks]|ã[b-df-hj-lnp-rt-y]",
    r"(?<![oe])(?<!\bd)(?<!cr)û(?![rt]|mes?|l[aeoé]|ch)|ç[bdgjklnprtvz]|[a-z][âî]$",
)
# Letters that one Western language has, and what shows a text to be in that language.
_ODD_UNLESS = {
    r"õ(?![ei])": r"ä",  # Estonian, or else Hungarian ő.
    r"[ðþ]": r"\b(að|við|með|það|og)\b",  # Icelandic, or else đ, ğ, ş, ţ.
    r"ý": r"[áéíúšž]",  # Icelandic and Czech, or else the Turkish dotless i.
    r"ã$": r"ão|õe|ç",  # Portuguese, or else Romanian ă.
}
_CARON = "[šž]"
"""These are the same in Windows-1250, but betray the letters beside them that are not."""
_DIFFERENT = re.compile("[èæøìùòïàå¾]")
_COMMON_ELSEWHERE = frozenset("åðÅÐ")
"""What some of the commonest Cyrillic, Greek and Hebrew letters become."""
_ACCENTS_ALONE = re.compile(r"(?:(?![\x00-\x7f])\w){4,}")


def is_plausible(text: str) -> bool:
    """A few words can be right in two code pages, and then pass."""
    if "¤" in text or _is_another_alphabet(text):  # That sign is the euro of ISO 8859-15.
        return False
    lower = text.lower()
    patterns = [*_ODD, *(odd for odd, unless in _ODD_UNLESS.items() if not re.search(unless, lower))]
    odd = re.compile("|".join([*patterns, _CARON] if _DIFFERENT.search(lower) else patterns), re.I)
    words = {word for word in _WORD.findall(text) if not word.isascii()}
    return sum(1 for word in words if odd.search(word)) * _ONE_IN <= len(words)


def _is_another_alphabet(text: str) -> bool:
    """Western words mix accented letters with plain ones."""
    foreign = "".join(_ACCENTS_ALONE.findall(text))
    return bool(_COMMON_ELSEWHERE & set(foreign)) and len(foreign) * 3 > len(text) - len(text.encode("ascii", "ignore"))

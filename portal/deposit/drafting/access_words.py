"""Tells when text that was not understood as a value or a head still speaks of access."""

import difflib
import re

from portal.packages.text import fold
from portal.packages.vocabulary import PUBLIC, RESTRICTED

_OPEN = re.compile(r"publi(c|ca|co|que)s?|lliure|libre|frei|oe?ffentlich\w*|unrestricted|communicables?")
_CLOSED = re.compile(
    r"restri[cnk]\w*|restreint\w*|confiden[ct]i\w*|reserv(at|ada|ado|e|ee|ed)s?|secret[aoe]?s?|priv(at|ada|ado|ate|e|ee)s?"
    r"|gesperrt\w*|vertraulich\w*|geheim|(eingeschr|beschr)ankt\w*|sensitive|sensibles?"
)
_PLAINLY_CLOSED = re.compile(
    r"restri(cted|ngi\w+)|restreint\w*|confiden[ct]i\w*|reserv(at|ad[ao])|gesperrt|vertraulich"
)
_NOTES = re.compile(r"not(e|es|a|as|iz|izen)|observa\w+|com+ent\w*|kommentar\w*|(be|an)merkung\w*|remar\w+")
_NOT = {"no", "non", "not", "nicht"}
_FILLERS = {"acces", "access", "acceso", "zugang", "zuganglich", "de", "d", "l"}
_HEAD_START = re.compile(r"zugang(?!snummer|sdatum)|zugriff|schutzfrist|sperr|visib|communicab|privac|accessib|publish")
_HEAD_WORDS = ("access", "acces", "acceso", "zugang", "seguretat", "seguridad", "security", "securite", "publicar")
_NEAR = 0.82  # Takes "acess", and leaves "accession".


def access_in(text: str, *, with_reason: bool = False) -> str:
    """The access that a cell comes to, if it is a word for one, or `with_reason` begins with a restriction."""
    words = [word for word in _words(text[:200]) if word not in _FILLERS]
    if with_reason and words and _PLAINLY_CLOSED.fullmatch(words[0]):
        return RESTRICTED
    negated = words[:1] in ([word] for word in _NOT)
    if len(words) != 1 + negated:
        return ""
    if _OPEN.fullmatch(words[-1]):
        return RESTRICTED if negated else PUBLIC
    return (PUBLIC if negated else RESTRICTED) if _CLOSED.fullmatch(words[-1]) else ""


def is_about_access(head: str) -> bool:
    words = _words(head) if len(head) < 80 else []
    return bool(access_in(head)) or any(
        _HEAD_START.match(word) or _CLOSED.fullmatch(word) or difflib.get_close_matches(word, _HEAD_WORDS, 1, _NEAR)
        for word in words
    )


def is_for_notes(head: str) -> bool:
    return any(map(_NOTES.fullmatch, _words(head[:80])))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", fold(text))

"""What people write in a request and in its answer, and how long it may be."""

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean

LONGEST_REFERENCE = 300
LONGEST_TEXT = 2000


def tidy(text: str, longest: int = LONGEST_TEXT) -> str:
    """A browser counts a line break as one character, and sends two."""
    text = clean(text).replace("\r\n", "\n").strip()
    if len(text) > longest:
        raise InputError("text-too-long", Message("Shorten this text to %(most)s characters at most.", most=longest))
    return text


def reason(text: str) -> str:
    if not (text := tidy(text)):
        raise InputError("reason-missing", Message("Give a reason. The reader will see it."))
    return text

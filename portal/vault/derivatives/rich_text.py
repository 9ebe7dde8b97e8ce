"""The text of an Outlook message whose body is compressed RTF."""

import re

from compressed_rtf import decompress
from striprtf.striprtf import rtf_to_text

_ESCAPED = rb"\\[\\{}]"
# Up to where it is switched off, or to the next brace.
_HIDDEN = re.compile(
    rb"(%s)|\\(v|deleted)1?(?![a-z\d])(?:%s|(?!\\(?:\2(?=0)|plain))[^{}])*+" % (_ESCAPED, _ESCAPED),
)


def plain_text(compressed: bytes) -> str:
    rtf = decompress(compressed)
    if not rtf.startswith(rb"{\rtf"):
        raise ValueError("not RTF")
    rtf = _HIDDEN.sub(lambda found: found[1] or b"{}", rtf)
    # Only an escaped byte is read in the code page of its font.
    rtf = re.sub(rb"[\x80-\xff]", lambda found: rb"\'%02x" % found[0][0], rtf)
    # The library would add addresses to the text, and guesses where each link ends.
    text: str = rtf_to_text(rtf.decode().replace(r"\fldinst{", r"\fldinst {"))
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace").strip()

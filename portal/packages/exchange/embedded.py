"""Files that lie inside a manifest."""

import base64
import io
from collections.abc import Callable

from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.exchange.source import Source
from portal.packages.messages import Message
from portal.packages.xml import Element


def decoded(element: Element) -> bytes:
    try:
        return base64.b64decode("".join((element.text or "").split()), validate=True)
    except ValueError as error:
        message = Message("The Base64 text in line %(line)s is damaged.", line=element.sourceline or 0)
        raise InputError("base64-damaged", message) from error


def embed(source: Source, path: str, size: int, content: Callable[[], bytes]) -> None:
    """`path` is its manifest's, then `#` and a word. `content` runs on each opening, to spare memory."""
    source.embedded.append(Member(path, size, lambda: io.BytesIO(content())))

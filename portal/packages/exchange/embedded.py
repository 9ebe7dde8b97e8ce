"""Files that lie inside a manifest."""

import base64
import io
from collections.abc import Callable

from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.exchange.source import Item, Source
from portal.packages.messages import Message
from portal.packages.xml import Element


def decoded(element: Element) -> bytes:
    try:
        return base64.b64decode("".join((element.text or "").split()), validate=True)
    except ValueError as error:
        message = Message("The Base64 text in line %(line)s is damaged.", line=element.sourceline or 0)
        raise InputError("base64-damaged", message) from error


def embed(source: Source, path: str, item: Item, size: int, content: Callable[[], bytes]) -> str:
    """`content` runs on each opening, so that only one such file need be in memory."""
    source.embedded.append(Member(path, size, lambda: io.BytesIO(content())))
    source.items[path] = item
    return path

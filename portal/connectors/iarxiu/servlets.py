"""The two servlets that carry bytes outside SOAP."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import requests
from urllib3.fields import RequestField

from portal.connectors import http
from portal.connectors.errors import ConnectorError, Refused, Unavailable
from portal.connectors.exchange import MB, Download
from portal.connectors.iarxiu import namespaces as ns
from portal.connectors.iarxiu.faults import servlet_error
from portal.connectors.iarxiu.soap import Endpoint, read_payload
from portal.packages.messages import Message
from portal.packages.tree import Opener


@dataclass(frozen=True)
class Part:
    field: str
    name: str
    size: int
    open: Opener


class _Form:
    """A multipart body that streams, and whose length is known beforehand: the servlet wants a Content-Length."""

    def __init__(self, fields: dict[str, str], parts: Sequence[Part]) -> None:
        self.boundary = uuid.uuid4().hex
        self._pieces: list[bytes | Part] = [
            self._head(name) + f"{value}\r\n".encode() for name, value in fields.items()
        ]
        for part in parts:
            self._pieces += [self._head(part.field, part.name), part, b"\r\n"]
        self._pieces.append(f"--{self.boundary}--\r\n".encode())

    def __len__(self) -> int:
        return sum(piece.size if isinstance(piece, Part) else len(piece) for piece in self._pieces)

    def __iter__(self) -> Iterator[bytes]:
        for piece in self._pieces:
            yield from _content(piece) if isinstance(piece, Part) else [piece]

    def _head(self, name: str, filename: str | None = None) -> bytes:
        field = RequestField(name, b"", filename)
        field.make_multipart(content_type="application/octet-stream" if filename else None)
        return f"--{self.boundary}\r\n{field.render_headers()}".encode()


def _content(part: Part) -> Iterator[bytes]:
    left = part.size
    with part.open() as stream:
        while (chunk := stream.read(http.CHUNK_BYTES)) and (left := left - len(chunk)) >= 0:
            yield chunk
    if left:
        raise Refused("file-changed", Message("%(name)s changed while it was being sent.", name=part.name))


def upload(endpoint: Endpoint, ticket: str, parts: Sequence[Part], *, compressed: bool) -> None:
    """Nothing is archived until the ticket is ingested, so no failure here leaves the outcome in doubt."""
    form = _Form({"ticket": ticket} | ({"compressed": "true"} if compressed else {}), parts)
    headers = {"Content-Type": f"multipart/form-data; boundary={form.boundary}"}
    response = endpoint.post(ns.UPLOAD_PATH, slow=True, data=form, headers=headers)
    if response.status_code != 200:
        raise _failure(response)
    http.read_body(response, limit=MB)


def download(endpoint: Endpoint, get_ticket: Callable[[], tuple[str, str]]) -> Download:
    """`get_ticket` gives a ticket and the content's type. A ticket lives for seconds, so a second one is tried."""
    try:
        return _redeem(endpoint, *get_ticket())
    except _NotRedeemed:
        return _redeem(endpoint, *get_ticket())


class _NotRedeemed(Unavailable):
    pass


def _redeem(endpoint: Endpoint, ticket: str, mime: str) -> Download:
    response = endpoint.post(
        ns.DOWNLOAD_PATH, slow=True, data={"tokenId": ticket}, headers={"Accept-Encoding": "identity"}
    )
    if response.status_code == 410:
        response.close()
        raise _NotRedeemed("ticket-expired", Message("The archive's download ticket expired. Try again."))
    is_stray_page = response.headers.get("Content-Type", "").startswith("text/html") and "html" not in mime.lower()
    if response.status_code != 200 or is_stray_page:
        # How the real servlet reports a late ticket is not documented.
        failure = _failure(response)
        raise _NotRedeemed(failure.code, failure.message, failure.detail)
    length = response.headers.get("Content-Length", "")
    size = int(length) if length.isdecimal() and "Content-Encoding" not in response.headers else None
    return Download(http.iter_body(response), mime, size, response.close)


def _failure(response: requests.Response) -> ConnectorError:
    try:
        body = http.read_body(response, limit=MB)
        if coded := servlet_error(response.status_code, body):
            return coded
        read_payload(response, body)
    except ConnectorError as error:
        return error
    return http.unexpected_reply(response, body)

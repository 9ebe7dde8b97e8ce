"""A transfer as an HTTP response."""

from collections.abc import Iterator

from django.http import StreamingHttpResponse

from portal.core.serving import serve_stream
from portal.retrieval.relay import Transfer

READ_AHEAD_BYTES = 4 * 1024 * 1024
"""A download up to this size is checked before it starts, so a failure gets a page that explains it."""


class _Body:
    def __init__(self, transfer: Transfer, start: list[bytes]) -> None:
        self._transfer = transfer
        self._start = start
        self.close = transfer.close

    def __iter__(self) -> Iterator[bytes]:
        while self._start:
            yield self._start.pop(0)
        # An error here makes the server hang up short of the promised end, and the browser reports a failure.
        yield from self._transfer


def respond(transfer: Transfer, *, preview: bool = False) -> StreamingHttpResponse:
    start, seen, size = [], 0, transfer.download.size
    try:
        for chunk in transfer:
            start.append(chunk)
            seen += len(chunk)
            if seen > READ_AHEAD_BYTES:
                break
        else:
            size = seen
    except BaseException:
        transfer.close()
        raise
    return serve_stream(_Body(transfer, start), transfer.name, transfer.mime, size=size, preview=preview)

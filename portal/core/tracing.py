"""JSON logs, with a request id that follows work from a page into its jobs. The vault uses it too, without Django."""

from __future__ import annotations

import json
import logging
import re
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING

from portal.connectors import request_ids

if TYPE_CHECKING:
    from django.http import HttpRequest, HttpResponseBase

    View = Callable[[HttpRequest], HttpResponseBase]

logger = logging.getLogger(__name__)

_ACCEPTED_ID = re.compile(r"[\w-]{8,64}", re.ASCII)
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "request"}


def request_id() -> str:
    return request_ids.current.get()


@contextmanager
def traced(identifier: str = "") -> Iterator[str]:
    """The id may come from outside, so anything but a plain one is replaced."""
    token = request_ids.current.set(identifier if _ACCEPTED_ID.fullmatch(identifier) else uuid.uuid4().hex)
    try:
        yield request_id()
    finally:
        request_ids.current.reset(token)


def request_id_middleware(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        started = time.monotonic()
        with traced(request.headers.get(request_ids.HEADER, "")) as identifier:
            response = get_response(request)
            if route := request.resolver_match:
                # The route and not the address, which can hold a one-time link or the words of a search.
                facts = {"status": response.status_code, "ms": round((time.monotonic() - started) * 1000)}
                logger.info("%s %s", request.method, route.view_name, extra=facts)
        response[request_ids.HEADER] = identifier
        return response

    return middleware


def _message(record: logging.LogRecord) -> str:
    """Django names a failed request by its address, which can be a one-time link. This names it by its route."""
    request = getattr(record, "request", None)
    if (path := getattr(request, "path", "/")) == "/":
        return record.getMessage()
    route = getattr(request, "resolver_match", None)
    return record.getMessage().replace(path, route.view_name if route else "…")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": _message(record),
            "request_id": request_id(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str, ensure_ascii=False)

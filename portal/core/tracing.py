"""JSON logs, with a request id that follows work from a page into its jobs."""

import json
import logging
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from django.http import HttpRequest, HttpResponseBase

_request_id: ContextVar[str] = ContextVar("request_id", default="")
_ACCEPTED_ID = re.compile(r"[\w-]{8,64}", re.ASCII)
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "request"}

View = Callable[[HttpRequest], HttpResponseBase]


def request_id() -> str:
    return _request_id.get()


@contextmanager
def traced(identifier: str = "") -> Iterator[str]:
    token = _request_id.set(identifier or uuid.uuid4().hex)
    try:
        yield _request_id.get()
    finally:
        _request_id.reset(token)


def request_id_middleware(get_response: View) -> View:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        given = request.headers.get("X-Request-ID", "")
        with traced(given if _ACCEPTED_ID.fullmatch(given) else "") as identifier:
            response = get_response(request)
        response["X-Request-ID"] = identifier
        return response

    return middleware


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD_FIELDS},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str, ensure_ascii=False)

"""Turns the failures that a view leaves alone into a page that names the cause."""

import errno
import logging
import sqlite3
import sys
from collections.abc import Iterator

from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.deprecation import MiddlewareMixin

from portal.connectors.errors import ConnectorError, NotFound, Refused
from portal.packages.errors import TramesaError
from portal.packages.messages import Message

logger = logging.getLogger(__name__)

# With no room, SQLite may fail as early as making its shared-memory file.
_SQLITE_FULL = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_SHMSIZE)
_POSTGRESQL_FULL = "53100"
_S3_LIBRARIES = ("boto3", "botocore", "s3transfer")


class DiskFull(TramesaError):
    def __init__(self) -> None:
        super().__init__(
            "disk-full", Message("The server's disk is full, so nothing was saved. Tell an administrator.")
        )


def explained(error: BaseException) -> TramesaError | None:
    """The error in a user's terms, unless it is a bug."""
    if isinstance(error, TramesaError):
        return error
    return DiskFull() if any(map(_is_disk_full, _causes(error))) else None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """Libraries wrap the system's error in their own."""
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _is_disk_full(error: BaseException) -> bool:
    return (
        (isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT))
        or getattr(error, "sqlite_errorcode", None) in _SQLITE_FULL
        or getattr(error, "sqlstate", None) == _POSTGRESQL_FULL
    )


def outage(error: BaseException) -> TramesaError | None:
    """Apart from `explained`, since a job must come back to these later and never record them as its result."""
    if isinstance(error, OperationalError | InterfaceError):
        message = Message("The portal cannot reach its database. Try again, and tell an administrator if it lasts.")
        return TramesaError("database-away", message)
    if type(error).__module__.partition(".")[0] in _S3_LIBRARIES:
        message = Message("The portal cannot reach its file storage. Try again, and tell an administrator if it lasts.")
        return TramesaError("storage-away", message)
    return None


def http_status(error: TramesaError) -> int:
    statuses = ((NotFound, 404), (Refused, 400), (ConnectorError, 503), (DiskFull, 507))
    return next((status for kind, status in statuses if isinstance(error, kind)), 400)


class ErrorPageMiddleware(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        error = explained(exception)
        if error is None:
            return None
        status = http_status(error)
        if status >= 500:
            logger.warning("%s", error, extra={"code": error.code, "detail": error.detail})
        return render(request, "error.html", {"error": error, "status": status}, status=status)


def server_error(request: HttpRequest) -> HttpResponse:
    """Django's last resort, which also gets the failures of middleware. It uses neither session nor database."""
    exception = sys.exception() or Exception()
    error = explained(exception) or outage(exception)
    if error is None:
        return HttpResponse(render_to_string("500.html"), status=500)
    status = 507 if isinstance(error, DiskFull) else 503
    return HttpResponse(render_to_string("error.html", {"error": error}), status=status)

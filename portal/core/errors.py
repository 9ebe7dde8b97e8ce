"""Turns the failures that a view leaves alone into a page that names the cause."""

import errno
import logging

from django.db import OperationalError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.deprecation import MiddlewareMixin

from portal.connectors.errors import ConnectorError, NotFound, Refused
from portal.packages.errors import TramesaError
from portal.packages.messages import Message

logger = logging.getLogger(__name__)


class DiskFull(TramesaError):
    def __init__(self) -> None:
        super().__init__(
            "disk-full", Message("The server's disk is full, so nothing was saved. Tell an administrator.")
        )


def explained(error: BaseException) -> TramesaError | None:
    """The error in a user's terms, unless it is a bug."""
    if isinstance(error, TramesaError):
        return error
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return DiskFull()
    if isinstance(error, OperationalError) and ("disk is full" in str(error) or "No space left" in str(error)):
        return DiskFull()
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

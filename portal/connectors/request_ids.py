"""The id of the request that this work is for. Calls to other services carry it, so their logs can be matched."""

from contextvars import ContextVar

HEADER = "X-Request-ID"
current: ContextVar[str] = ContextVar("request_id", default="")

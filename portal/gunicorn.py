"""Gunicorn's settings for the portal and the vault: `gunicorn --config python:portal.gunicorn`."""

from typing import Any

from portal.core import memory
from portal.core.tracing import JsonFormatter

memory.collect_seldom()  # Before the application is imported.

# Threads, as a request spends its time waiting for an archive or for a slow browser.
worker_class = "gthread"
threads = 16
timeout = 120
graceful_timeout = 3
# Longer than a proxy keeps an idle connection, so that none is closed just as a request is sent on it.
keepalive = 75
# A search lives in its URL.
limit_request_line = 8190
loglevel = "warning"
control_socket_disable = True


def on_starting(server: Any) -> None:
    for handler in server.log.error_log.handlers:
        handler.setFormatter(JsonFormatter())
    memory.settle()


def post_worker_init(worker: Any) -> None:
    memory.settle()

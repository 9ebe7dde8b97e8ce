"""Gunicorn's settings for the portal and the vault: `gunicorn --config python:portal.gunicorn`."""

# Threads, as a request spends its time waiting for an archive or for a slow browser.
worker_class = "gthread"
threads = 16
timeout = 120
graceful_timeout = 3
# A search lives in its URL.
limit_request_line = 8190
loglevel = "warning"
control_socket_disable = True

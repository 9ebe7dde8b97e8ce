"""The `tramesa` command, which is also `manage.py`."""

import atexit
import gc
import os
import signal
import sys


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    # Everything that the portal writes is a record or a secret.
    os.umask(0o077)
    # Python's last collections take a third of a short command's time, and free nothing that matters.
    atexit.register(gc.freeze)
    try:
        from django.core.management import execute_from_command_line  # Slow enough to be interrupted.

        execute_from_command_line(["tramesa", *sys.argv[1:]])
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)

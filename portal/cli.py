"""The `tramesa` command, which is also `manage.py`."""

import os
import sys

from django.core.management import execute_from_command_line


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
    # Everything that the portal writes is a record or a secret.
    os.umask(0o077)
    execute_from_command_line(["tramesa", *sys.argv[1:]])

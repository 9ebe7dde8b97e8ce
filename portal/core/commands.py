"""What every `tramesa` command shares."""

import getpass
import json
import os
import sys
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import connection

from portal.core.errors import explained
from portal.core.tracing import traced


class PortalCommand(BaseCommand):
    """Exits 1 on a refusal, with its cause and no traceback."""

    requires_system_checks = ()
    needs_database = True

    def execute(self, *args: Any, **options: Any) -> Any:
        if self.needs_database and "django_migrations" not in connection.introspection.table_names():
            raise CommandError("There is no portal here yet. Run `tramesa serve` once, or set TRAMESA_DATA.")
        try:
            with traced():
                return super().execute(*args, **options)
        except Exception as error:
            if known := explained(error):
                detail = f" ({known.detail})" if known.detail and known.detail not in str(known) else ""
                raise CommandError(f"{known}{detail}") from error
            if isinstance(error, OSError) and error.filename:
                raise CommandError(f"{error.filename}: {error.strerror}") from error
            raise

    def write_json(self, value: object) -> None:
        self.stdout.write(json.dumps(value, ensure_ascii=False, indent=2))

    def progress(self, text: str = "") -> None:
        """Rewrite the progress line, on a terminal only. No text clears it."""
        if sys.stderr.isatty():
            sys.stderr.write(f"\r\x1b[K{text}")
            sys.stderr.flush()

    def ask_secret(self, prompt: str) -> str:
        """From $TRAMESA_SECRET or a prompt, as arguments show in the process list."""
        if "TRAMESA_SECRET" in os.environ:
            return os.environ["TRAMESA_SECRET"]
        return getpass.getpass(f"{prompt}: ") if sys.stdin.isatty() else ""

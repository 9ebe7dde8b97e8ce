"""What every `tramesa` command shares."""

import codecs
import getpass
import json
import os
import sys
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.core.management.base import OutputWrapper
from django.db import connection

from portal.core.errors import explained, outage
from portal.core.tracing import traced
from portal.packages.text import from_system


def _as_meant(option: object) -> Any:
    if isinstance(option, list):
        return list(map(_as_meant, option))
    return from_system(option) if isinstance(option, str) else option


class PortalCommand(BaseCommand):
    """Exits 1 on a refusal, with its cause and no traceback."""

    requires_system_checks = ()
    needs_database = True

    def execute(self, *args: Any, **options: Any) -> Any:
        options = {name: _as_meant(value) for name, value in options.items()}
        self._wrote_json = False
        if options.get("stdout"):
            self.stdout = OutputWrapper(options["stdout"])
        try:
            return self._execute(*args, **options)
        except CommandError as error:
            if options.get("json") and not self._wrote_json:
                self.write_json(self.refusal_as_json(str(error), options))
            raise

    def refusal_as_json(self, cause: str, options: dict[str, Any]) -> object:
        """What `--json` prints when there is no result, so that a script can always parse the output."""
        return {"error": cause}

    def _execute(self, *args: Any, **options: Any) -> Any:
        try:
            if self.needs_database and "django_migrations" not in connection.introspection.table_names():
                raise CommandError("There is no portal here yet. Run `tramesa serve` once, or set TRAMESA_DATA.")
            with traced():
                return super().execute(*args, **options)
        except Exception as error:
            if known := explained(error):
                aside = known.detail.removesuffix(str(known)).rstrip(": ")  # An archive's code comes before its text.
                code, _, text = aside.partition(": ")
                aside = code if text and text in str(known) else aside  # The message may quote that text.
                detail = f" ({aside})" if aside not in str(known) else ""
                raise CommandError(f"{known}{detail}") from error
            if away := outage(error):
                raise CommandError(f"{away} ({' '.join(str(error).split())})") from error
            if isinstance(error, OSError) and error.filename:
                raise CommandError(f"{error.filename}: {error.strerror}") from error
            raise

    def write_json(self, value: object) -> None:
        self._wrote_json = True
        is_utf8 = codecs.lookup(getattr(self.stdout, "encoding", None) or "utf-8").name == "utf-8"
        self.stdout.write(json.dumps(value, ensure_ascii=not is_utf8, indent=2))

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

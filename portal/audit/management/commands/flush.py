from typing import Any

from django.core.management.commands import flush

from portal.audit import triggers


class Command(flush.Command):
    """Django's `flush`, which empties the whole database and so may empty the log too. Tests rely on it."""

    def handle(self, *args: Any, **options: Any) -> None:
        triggers.remove(options["database"])
        try:
            super().handle(*args, **options)
        finally:
            triggers.install(options["database"])

from django.core.cache import cache
from django.core.management.commands import flush

from portal.audit import triggers
from tests.support.flushing import remove_triggers


class Command(flush.Command):
    def handle(self, *args, **options):
        remove_triggers()
        try:
            super().handle(*args, **options)
            cache.clear()  # Its table has no model, so Django leaves it alone.
        finally:
            triggers.install()

from django.core.management.commands import flush

from portal.audit import triggers
from tests.support.flushing import remove_triggers


class Command(flush.Command):
    def handle(self, *args, **options):
        remove_triggers()
        try:
            super().handle(*args, **options)
        finally:
            triggers.install()

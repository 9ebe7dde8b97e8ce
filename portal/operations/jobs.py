from django.core.management import call_command
from django.db import connection
from django.utils import timezone

from portal.core.jobs import periodic
from portal.operations import backup_runs


@periodic(60)
def drop_expired_cache_rows() -> None:
    """Django leaves them until the table is full, and they can hold the titles of restricted records."""
    now = connection.ops.adapt_datetimefield_value(timezone.now().replace(microsecond=0))
    with connection.cursor() as cursor:
        cursor.execute("DELETE FROM cache WHERE expires < %s", [now])


@periodic(24 * 3600)
def drop_expired_sessions() -> None:
    call_command("clearsessions")


@periodic(300)
def back_up_if_due() -> None:
    backup_runs.start_if_due()

from portal.archives import certificates, health, trust
from portal.archives.models import Connection
from portal.connectors.errors import LOGIN_REFUSED
from portal.core.jobs import TRANSFERS, enqueue, periodic


@periodic(300)
def check_archives() -> None:
    # An archive that hangs must not hold up the quick jobs.
    for pk in Connection.objects.values_list("pk", flat=True):
        enqueue(check_archive, pk, queue=TRANSFERS)


def check_archive(pk: int) -> None:
    """One call is enough for a healthy archive. After a failure, its fonds must pass too."""
    connection = Connection.objects.filter(pk=pk).first()
    if connection and all(finding.code != LOGIN_REFUSED for finding in connection.findings):
        health.check(None, connection, fonds_too=not connection.healthy)


@periodic(3600)
def warn_of_expiry() -> None:
    certificates.warn_of_expiry()


@periodic(300)
def watch_trusted_lists() -> None:
    if trust.sources().lists:
        enqueue(refresh_trusted_lists, queue=TRANSFERS)


def refresh_trusted_lists() -> None:
    trust.refresh_if_due()

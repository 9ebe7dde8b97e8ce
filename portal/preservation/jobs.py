from portal.archives.models import Connection
from portal.core.jobs import TRANSFERS, enqueue, periodic
from portal.preservation import checks, comparing, notices, watching


@periodic(30)
def follow_up() -> None:
    enqueue(listen_to_vault, queue=TRANSFERS)  # A vault that hangs must not hold up the quick jobs.
    notices.send()


def listen_to_vault() -> None:
    for connection in Connection.objects.filter(built_in=True):
        watching.listen(connection)


@periodic(3600)
def compare_deposits() -> None:
    for fonds in comparing.due():
        checks.compare(fonds)

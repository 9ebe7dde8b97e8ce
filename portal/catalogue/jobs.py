from portal.archives.models import Connection, Fonds
from portal.catalogue import harvesting, reader_grants, telling, vault_grants
from portal.core.jobs import periodic


@periodic(10)
def sweep() -> None:
    harvesting.advance.sweep()
    vault_grants.keep_in_step.sweep()
    telling.deliver.sweep()


@periodic(60)
def end_lapsed_grants() -> None:
    reader_grants.end_lapsed()


@periodic(300)
def schedule_harvests() -> None:
    for connection in Connection.objects.all():
        harvesting.begin_those_due(connection)


@periodic(3600)
def compare_vault_grants() -> None:
    """Takes over those of an upgraded vault, and mends those of one that was restored from a backup."""
    for fonds in Fonds.objects.filter(organisation__connection__built_in=True):
        vault_grants.compare_soon(fonds)
        telling.compare_soon(fonds)

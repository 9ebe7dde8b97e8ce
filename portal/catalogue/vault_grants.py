"""The built-in vault applies grants itself, to other applications too, so it keeps a copy of the portal's."""

from django.db import transaction

from portal.archives.models import Fonds
from portal.catalogue.models import Grant, VaultGrants
from portal.connectors import exchange
from portal.connectors.archive import Capability
from portal.connectors.errors import ConnectorError
from portal.connectors.identity import PORTAL_USER
from portal.core.jobs import TRANSFERS
from portal.core.leases import Lease, Pause, routine

RETRY_SECONDS = 30


def are_kept(fonds: Fonds) -> bool:
    return Capability.ADMINISTRATION in fonds.archive.capabilities


def adopt(fonds: Fonds) -> None:
    """Take over the grants that the vault held first. It asks the vault once in a fonds' life."""
    if not are_kept(fonds) or VaultGrants.objects.get_or_create(fonds=fonds)[0].adopted:
        return
    held = fonds.archive.grants(fonds.identity(PORTAL_USER))
    with transaction.atomic():
        # A slower process must not bring back a grant that has been removed since.
        if VaultGrants.objects.filter(fonds=fonds, adopted=False).update(adopted=True):
            rows = [Grant(fonds=fonds, group=grant.group, series=grant.series) for grant in held]
            Grant.objects.bulk_create(rows, ignore_conflicts=True)


@routine(VaultGrants, TRANSFERS)
def keep_in_step(state: VaultGrants, lease: Lease) -> Pause:
    """The vault takes the whole list, so only the lease's holder may send it."""
    fonds = state.fonds
    archive, identity = fonds.archive, fonds.identity(PORTAL_USER)
    try:
        adopt(fonds)
        wanted = [exchange.Grant(grant.group, grant.series) for grant in Grant.objects.filter(fonds=fonds)]
        if set(archive.grants(identity)) != set(wanted):
            archive.set_grants(identity, wanted)
    except ConnectorError as error:
        lease.save(state, error=error.message.to_json())
        return RETRY_SECONDS
    lease.save(state, error=None)
    return None


def compare_soon(fonds: Fonds) -> None:
    VaultGrants.objects.get_or_create(fonds=fonds)
    keep_in_step.hasten(fonds.pk)
    keep_in_step.schedule(fonds.pk)

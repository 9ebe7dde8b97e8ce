"""A record that is deleted on purpose is not lost. Its deposit says so, and the portal's own copy goes too."""

from collections.abc import Collection
from itertools import islice
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.dispatch import receiver
from django.utils import timezone

from portal.archives.models import Fonds
from portal.catalogue.changes import deleting
from portal.catalogue.outlines import Outlined
from portal.connectors.errors import NotFound
from portal.connectors.identity import ARCHIVISTS, PORTAL_USER
from portal.deposit.models import Deposit
from portal.deposit.states import State
from portal.deposit.waking import wake
from portal.packages.messages import Message

_IDS_IN_A_QUERY = 5000


@receiver(deleting)
def _deleting(fonds: Fonds, package_ids: Collection[str], is_done: bool, **signal: Any) -> None:
    ids = iter(package_ids)
    while batch := list(islice(ids, _IDS_IN_A_QUERY)):
        deposits = fonds.deposits.filter(package_id__in=batch, state=State.ARCHIVED, deleted_at=None)
        deposits.update(deletion_ordered_at=timezone.now())
        if is_done:
            _settle(deposits)


def follow_up(fonds: Fonds) -> None:
    """Of orders whose end the portal did not see: the reply was lost, or the archive's own staff must finish."""
    ordered = fonds.deposits.filter(deletion_ordered_at__isnull=False, deleted_at=None)
    archive, identity = Outlined(fonds, afresh=True).archive, fonds.identity(PORTAL_USER, (ARCHIVISTS,))
    statuses = {status.code: status for status in archive.statuses}
    for pk, package_id, at in list(ordered.values_list("pk", "package_id", "deletion_ordered_at")):
        row = ordered.filter(pk=pk, deletion_ordered_at=at)
        try:
            status = statuses.get(archive.browse(identity, package_id).path[-1].status)
        except NotFound:
            _settle(row)
            continue
        if status and status.deletes:
            _settle(row)
        elif not (status and status.precedes_deletion):
            row.update(deletion_ordered_at=None)  # It came to nothing, and must not excuse a later loss.


def _settle(deposits: QuerySet[Deposit]) -> None:
    for deposit in list(deposits.only("pk")):
        row = Deposit.objects.filter(pk=deposit.pk)
        with transaction.atomic():
            # The new version overtakes a read-back that is under way, which would report damage.
            if row.filter(deleted_at=None).update(deleted_at=timezone.now(), error={}, version=F("version") + 1):
                deposit.tell(Message("It was deleted from the archive, as an administrator ordered."))
                wake(row.filter(purged_at=None))

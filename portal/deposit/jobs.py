"""Periodic work. The queue may lose any wake-up, so these find in the database what is left to do."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Exists, Max, OuterRef
from django.utils import timezone

from portal.core import leases
from portal.core.jobs import TRANSFERS, enqueue, periodic
from portal.core.leases import LEASE, forgotten
from portal.deposit import notices, rechecks, reminders, storage, workflow
from portal.deposit.drafting import drafts
from portal.deposit.models import Batch, Deposit, DepositFile, RemovedFile, Upload
from portal.deposit.sending import readback
from portal.deposit.states import OPEN, State
from portal.deposit.uploads import placing
from portal.deposit.uploads.distributing import place_in_batch
from portal.deposit.waking import wake

KEEP_UNFINISHED_UPLOADS = timedelta(days=7)
KEEP_EMPTY_DRAFTS = timedelta(days=2)
_KEEP_ORPHANS = timedelta(days=2)


@periodic(5)
def sweep() -> None:
    """Wake whatever has lost its worker or its wake-up."""
    wake(Deposit.objects.filter(pk__in=list(Deposit.objects.filter(forgotten()).values_list("pk", flat=True)[:1000])))
    leases.sweep(Batch, place_in_batch, TRANSFERS)
    if Upload.objects.whole().exists():
        _place_abandoned_uploads()


def _place_abandoned_uploads() -> None:
    """Their client never said that it had finished."""
    whole = Upload.objects.whole()
    deposits = Deposit.objects.filter(pk__in=whole.values("deposit"), state__in=(*OPEN, State.REVIEW))
    for targets in (deposits, Batch.objects.filter(pk__in=whole.values("batch"))):
        idle = targets.filter(due_at=None).annotate(last=Max("uploads__touched_at"))
        for target in idle.filter(last__lt=timezone.now() - LEASE):
            placing.request(target)


@periodic(30)
def follow_up() -> None:
    """Stop what its people may no longer send, and send the e-mail that is owed."""
    allowed: dict[tuple[int, int, int | None], bool] = {}
    for deposit in workflow.unsent().for_lists().select_related("reviewer"):
        people = deposit.fonds_id, deposit.owner_id, deposit.reviewer_id
        if people not in allowed:
            allowed[people] = workflow.sender(deposit) is not None
        if not allowed[people]:
            workflow.stop(deposit)
    untold = Deposit.objects.filter(untold_since__isnull=False).order_by("-untold_since").values_list("batch_id", "pk")
    for pk in {batch or -pk: pk for batch, pk in untold}.values():
        enqueue(notices.send_news, pk)


@periodic(30)
def follow_trust() -> None:
    rechecks.follow_trust()


@periodic(900)
def remind_archivists() -> None:
    for user_id in reminders.due():
        enqueue(reminders.send, user_id)


@periodic(3600)
def tidy() -> None:
    enqueue(remove_unneeded_files, queue=TRANSFERS)


def remove_unneeded_files() -> None:
    now = timezone.now()
    readback.purge()
    _forget_old_chunks()
    empty = Deposit.objects.filter(state=State.DRAFT, file_count=0, title="", removed_files=None)
    empty = empty.filter(updated_at__lt=now - KEEP_EMPTY_DRAFTS)
    for deposit in empty.filter(~Exists(Upload.objects.filter(deposit=OuterRef("pk")))):
        drafts.discard(deposit)
    Batch.objects.filter(deposits=None, uploads=None, created_at__lt=now - KEEP_EMPTY_DRAFTS).delete()
    _remove_orphans()


@transaction.atomic
def _forget_old_chunks() -> None:
    """The bytes go and the rows stay, as those files are still missing."""
    old = Upload.objects.unfinished().filter(received__gt=0, touched_at__lt=timezone.now() - KEEP_UNFINISHED_UPLOADS)
    for pk, pieces in old.select_for_update().values_list("pk", "pieces"):
        storage.delete_on_commit(pieces)
        Upload.objects.filter(pk=pk).update(received=0, pieces=[])


def _remove_orphans() -> None:
    """Objects that no row names, left by a process that died between storing one and recording it."""
    orphans = set(storage.keys_before((timezone.now() - _KEEP_ORPHANS).date()))
    # Uploads first, as bytes pass from an upload to a file. They pass both ways between a file and a removed one.
    files, removed = DepositFile.objects.filter(deposit__purged_at=None).order_by(), RemovedFile.objects.order_by()
    for holders in (Upload.objects.all(), removed, files, removed.all()):
        for pieces in holders.values_list("pieces", flat=True).iterator() if orphans else ():
            orphans.difference_update(key for key, _size in pieces)
    storage.delete((key, 0) for key in orphans)

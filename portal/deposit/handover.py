"""Unfinished work passes from one person to another: its owner hands it over, or an archivist takes it."""

from collections.abc import Sequence
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import Membership, Role, User
from portal.audit.log import record
from portal.connectors.identity import ARCHIVISTS
from portal.core.jobs import enqueue
from portal.deposit import notices, workflow
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.states import OPEN, State
from portal.deposit.waking import wake
from portal.packages.errors import InputError
from portal.packages.messages import Message


def colleagues(access: Access) -> QuerySet[User]:
    """Those who may deposit here, and who may open files, as a draft's owner does."""
    held = Membership.objects.filter(fonds=access.fonds, role__in=(Role.CLERK, Role.ARCHIVIST), metadata_only=False)
    return held.holders().exclude(pk=access.user.pk).order_by("first_name", "last_name", "username")


def may_take_over(access: Access) -> bool:
    """An archivist who is limited to descriptions would get the files with it."""
    return ARCHIVISTS in access.download_identity.groups


@transaction.atomic
def hand_over(access: Access, work: Deposit | Batch, colleague_id: int) -> User:
    colleague = colleagues(access).filter(pk=colleague_id).first()
    if colleague is None:
        raise InputError("no-colleague", Message("Choose a colleague who may deposit in this fonds."))
    if isinstance(work, Deposit) and Upload.objects.holding_up(work):  # Outside its batch, it would escape them.
        raise workflow.Incomplete
    told = Message("Handed over by %(name)s to %(other)s.", name=access.user, other=colleague)
    moved = _pass(access, work, access.user, colleague, told, "deposit.handed_over")
    enqueue(
        notices.tell_of_hand_over, colleague.pk, access.user.pk, access.fonds.pk, moved.pk, isinstance(moved, Batch)
    )
    return colleague


@transaction.atomic
def take_over(access: Access, works: Sequence[Deposit | Batch]) -> list[Deposit | Batch]:
    """Returns them as they now are: a batch that is partly submitted splits in two."""
    if not may_take_over(access):
        raise PermissionDenied
    taken = []
    for work in (work for work in works if work.owner != access.user):
        told = Message("Taken over by %(name)s from %(other)s.", name=access.user, other=work.owner)
        taken.append(_pass(access, work, work.owner, access.user, told, "deposit.taken_over"))
    for owner in {work.owner for work in works} - {access.user}:
        enqueue(notices.tell_of_take_over, owner.pk, access.user.pk, access.fonds.pk)
    return taken


def _pass(access: Access, work: Deposit | Batch, old: User, new: User, told: Message, action: str) -> Deposit | Batch:
    """A batch and its deposits always have one owner, so what passes leaves behind what does not."""
    if isinstance(work, Batch):
        list(work.deposits.open().select_for_update().order_by("pk").values("pk"))  # Deposits are locked first.
    held = type(work).objects.filter(pk=work.pk, fonds=access.fonds, owner=old)
    if not (held.open() if isinstance(work, Deposit) else held).update(version=F("version") + 1):  # type: ignore[union-attr]
        raise InputError("not-open", Message("“%(title)s” has been submitted or passed on meanwhile.", title=work))
    if isinstance(work, Batch):
        deposits = list(work.deposits.open().select_for_update().order_by("pk"))
        work = batch = _pass_batch(work, new, len(deposits))
    else:
        deposits, batch = [work := Deposit.objects.get(pk=work.pk)], None
        _leave_batch(work)
    for deposit in deposits:
        row = Deposit.objects.filter(pk=deposit.pk)
        changes = {"owner": new, "batch": batch, "former_owners": [*deposit.former_owners, old.username]}
        row.update(**changes, version=F("version") + 1, updated_at=timezone.now(), untold_since=None)
        row.filter(state=State.STOPPED).update(state=State.DRAFT, error={})
        deposit.uploads.update(owner=new)
        deposit.tell(told)
        facts: dict[str, Any] = {
            "deposit": deposit.pk,
            "title": deposit.title,
            "user": (old if new == access.user else new).username,
        }
        record(action, access.user, fonds=deposit.fonds_id, **facts)
        wake(row)
    return work


def _pass_batch(batch: Batch, new: User, open_count: int) -> Batch:
    batch.refresh_from_db()
    successor = batch
    if batch.deposits.count() > open_count:
        if not open_count and not batch.uploads.exists():
            raise InputError("not-open", Message("“%(title)s” has been submitted or passed on meanwhile.", title=batch))
        kept = ("fonds_id", "template_urn", "name", "notes", "doubts", "has_sheet", "drops", "folder")
        successor = Batch.objects.create(owner=new, **{name: getattr(batch, name) for name in kept})
        names = dict(batch.deposits.values_list("name", "state"))
        for one, keeps_open in ((batch, False), (successor, True)):
            gone = [name for name, state in names.items() if (state in OPEN) != keeps_open]
            Batch.objects.filter(pk=one.pk).update(departed=[*batch.departed, *gone])
        batch.omissions.update(batch=successor)
    # A worker that is placing its files for the last owner must start again.
    Batch.objects.filter(pk=batch.pk).update(turn=F("turn") + 1, heartbeat_at=None)
    Batch.objects.filter(pk=successor.pk).update(owner=new, due_at=timezone.now())
    batch.uploads.update(batch=successor, owner=new)
    return successor


def _leave_batch(deposit: Deposit) -> None:
    """What it awaits goes with it, and the batch remembers its name, in case its folder is dropped there again."""
    for batch in Batch.objects.select_for_update().filter(pk=deposit.batch_id or 0):
        Batch.objects.filter(pk=batch.pk).update(departed=[*batch.departed, deposit.name])
    for upload in Upload.objects.awaited_by(deposit).filter(deposit=None):
        if upload.is_for(deposit):
            path = upload.path.partition("/")[2] or upload.path
            Upload.objects.filter(pk=upload.pk).update(
                deposit=deposit, batch=None, path=path, parcel="", in_folder=True
            )

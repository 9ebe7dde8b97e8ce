"""Puts whole uploads in their deposit or batch, unpacking ZIPs. It runs in a worker, under the target's lease."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.core.errors import explained
from portal.core.jobs import TRANSFERS, enqueue
from portal.core.leases import Lease, Overtaken
from portal.deposit import limits, storage
from portal.deposit.drafting import drafts, files, intake
from portal.deposit.drafting.intake import Kept, Parcel
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.problems import Problem
from portal.deposit.waking import QUICK_BYTES, wake
from portal.packages.containers import Member
from portal.packages.containers.ready import listed_paths
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import is_clutter


def request(target: Deposit | Batch) -> None:
    """The uploads are over, for now."""
    with transaction.atomic():
        type(target).objects.filter(pk=target.pk).update(version=F("version") + 1, due_at=timezone.now())
        if isinstance(target, Deposit):
            heavy = target.uploads.filter(size__gt=QUICK_BYTES).exists()
            wake(Deposit.objects.filter(pk=target.pk), heavy=heavy)
        else:
            enqueue(place_in_batch, target.pk, Batch.objects.get(pk=target.pk).turn, queue=TRANSFERS)


@transaction.atomic
def drop(uploads: QuerySet[Upload]) -> None:
    storage.delete_on_commit(
        p for pieces in uploads.select_for_update().values_list("pieces", flat=True) for p in pieces
    )
    uploads.delete()


class _Arrivals:
    """Whole uploads as members, without the clutter."""

    def __init__(self, uploads: Iterable[Upload]) -> None:
        self._all = [Member(u.path, u.size, Kept(u.pieces, u.path, u.key), u.modified) for u in uploads]
        clutter = {member.path for member in self._all if is_clutter(member.path)}
        self.left_out = sorted(clutter - listed_paths(self._all)) if clutter else []
        unwanted = set(self.left_out)
        self.members = [member for member in self._all if member.path not in unwanted]

    def drop_the_rest(self) -> None:
        for keys in _keys(self._all):
            drop(Upload.objects.filter(key__in=keys))


def _keys(members: Sequence[Member]) -> list[list[str]]:
    keys = [member.open.upload_key for member in members if isinstance(member.open, Kept)]
    return [keys[start : start + drafts.BULK_ROWS] for start in range(0, len(keys), drafts.BULK_ROWS)]


def _hand_over(members: Sequence[Member]) -> None:
    """Their bytes now belong to files. If somebody removed one meanwhile, all is done again."""
    for keys in _keys(members):
        if Upload.objects.filter(key__in=keys).delete()[0] != len(keys):
            raise Overtaken


def _attempt(name: str, action: Callable[[], object]) -> list[Problem]:
    try:
        action()
    except Exception as error:
        if not (known := explained(error)):
            raise
        message = Message("“%(name)s” was not added. %(cause)s", name=name, cause=known.message)
        return [Problem(known.code, message, warning=True, detail=known.detail)]
    return []


def place_in_deposit(deposit: Deposit) -> bool:
    """Whether there was anything to place."""
    first = deposit.uploads.whole().select_related("owner").first()
    if first is None:
        return False
    arrivals = _Arrivals(deposit.uploads.whole().filter(owner=first.owner))
    access = access_to(first.owner, deposit.fonds_id)
    notes = files.left_out_note(arrivals.left_out)
    if access and access.may_deposit and deposit.is_editable_by(access):
        loose = []
        for member in arrivals.members:
            if "/" not in member.path and intake.is_zip(member) and _unpacks(access, deposit, member):
                notes += _attempt(member.path, partial(_add_zip, access, deposit, member))
            else:
                loose.append(member)
        if loose:
            add = partial(intake.add, access, deposit, Parcel("", loose), partial(_hand_over, loose))
            notes += _attempt(loose[0].path, add)
        if notes:
            with suppress(drafts.Frozen), drafts.editing(access, deposit):
                deposit.notes = files.with_notes(deposit.notes, notes)
    arrivals.drop_the_rest()
    return True


def _unpacks(access: Access, deposit: Deposit, member: Member) -> bool:
    """A ZIP is a record itself if it is the single document, or if it came inside a folder."""
    if deposit.uploads.filter(path=member.path, in_folder=True).exists():
        return False
    if deposit.is_case_file or (deposit.ready and not deposit.file_count):
        return True
    with suppress(InputError), intake.unzipped(member) as parcel:
        return (deposit.ready or not deposit.file_count) and intake.is_ready(access, parcel.members)
    return False


def _add_zip(access: Access, deposit: Deposit, member: Member) -> None:
    with intake.unzipped(member) as parcel:
        if deposit.file_count and not deposit.ready and parcel.name != deposit.name:
            parcel = replace(parcel, members=[replace(m, path=f"{parcel.name}/{m.path}") for m in parcel.members])
        intake.add(access, deposit, parcel)


def place_in_batch(batch_id: int, turn: int) -> None:
    lease = Lease.claim(Batch, batch_id, turn)
    if lease is None:
        return
    with lease:
        batch = Batch.objects.select_related("owner").get(pk=batch_id)
        with suppress(Overtaken):
            _distribute(batch, lease)
        if not lease.release(None, version=batch.version) and lease.release(0):
            enqueue(place_in_batch, batch_id, lease.turn + 1, queue=TRANSFERS)


def _distribute(batch: Batch, lease: Lease) -> None:
    arrivals = _Arrivals(batch.uploads.whole())
    access = access_to(batch.owner, batch.fonds_id)
    notes = files.left_out_note(arrivals.left_out)
    if access and access.may_deposit and arrivals.members:
        place_all = partial(_place_all, access, batch, lease, arrivals.members, notes)
        notes += _attempt(batch.name or arrivals.members[0].path, place_all)
    lease.row.update(notes=files.with_notes(batch.notes, notes))
    arrivals.drop_the_rest()


def _place_all(access: Access, batch: Batch, lease: Lease, members: list[Member], notes: list[Problem]) -> None:
    with ExitStack() as stack:
        parcels = intake.split(members)
        if len(parcels) == 1 and parcels[0].is_zip:
            parent = stack.enter_context(intake.unzipped(members[0]))
            if any("/" in member.path for member in parent.members) and not intake.is_ready(access, parent.members):
                limits.check_batch(len(parent.members), sum(member.size for member in parent.members))
                lease.row.filter(name="").update(name=parent.name)
                notes += files.left_out_note(parent.left_out)
                parcels = intake.split(parent.members)
        known = {deposit.name: deposit for deposit in batch.deposits.all()}
        limits.check_batch(0, 0, len({*known, *(parcel.name for parcel in parcels)}))
        for parcel in sorted(parcels, key=lambda parcel: files.natural_key(parcel.name)):
            lease.check()
            notes += _attempt(parcel.name, partial(_place, access, batch, parcel, known))


def _place(access: Access, batch: Batch, parcel: Parcel, known: dict[str, Deposit]) -> None:
    with ExitStack() as stack:
        if parcel.is_zip:
            name = parcel.name
            parcel = stack.enter_context(intake.unzipped(parcel.members[0]))
            # Many ZIPs wrap their contents in a folder of the same name, so each goes by its own.
            parcel = replace(parcel, name=name[: -len(".zip")])
        hand_over = partial(_hand_over, parcel.members)
        if deposit := known.get(parcel.name):
            intake.add(access, deposit, parcel, hand_over)
        else:
            template = access.fonds.template(batch.template_urn) if parcel.is_folder else None
            intake.new_deposit(access, parcel, batch, template, hand_over)

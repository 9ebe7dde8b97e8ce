"""Puts whole uploads in their deposit, unpacking ZIPs. It runs in a worker, under the deposit's lease."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.core.jobs import TRANSFERS, enqueue
from portal.deposit.drafting import drafts, files, intake
from portal.deposit.drafting.intake import Parcel
from portal.deposit.models import Batch, Deposit
from portal.deposit.uploads.arrivals import (
    Arrivals,
    attempt,
    drop,
    hand_over,
    hold,
    placeable,
    rows_of,
    without_access,
    without_damaged,
)
from portal.deposit.uploads.distributing import place_in_batch
from portal.deposit.waking import QUICK_BYTES, wake
from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.exchange import is_package
from portal.packages.signatures import pairing
from portal.packages.tree import Opener


def request(target: Deposit | Batch) -> None:
    """The uploads are over, for now."""
    with transaction.atomic():
        type(target).objects.filter(pk=target.pk).update(version=F("version") + 1, due_at=timezone.now())
        if isinstance(target, Deposit):
            heavy = target.uploads.filter(size__gt=QUICK_BYTES).exists()
            wake(Deposit.objects.filter(pk=target.pk), heavy=heavy)
        else:
            enqueue(place_in_batch, target.pk, Batch.objects.get(pk=target.pk).turn, queue=TRANSFERS)


def place_in_deposit(deposit: Deposit) -> bool:
    """Whether there was anything to place."""
    first = placeable(deposit.uploads.all()).select_related("owner").first() if deposit.uploads.exists() else None
    if first is None:
        return False
    arrivals = Arrivals(deposit.uploads.whole().filter(owner=first.owner))
    access = access_to(first.owner, deposit.fonds_id)
    if not (access and access.may_deposit and deposit.is_editable_by(access)):
        hold(arrivals.members, without_access())
        return True
    loose, signed = [], _signed_containers(deposit, arrivals.members)
    for member in without_damaged(arrivals.members):
        is_packed = "/" not in member.path and intake.is_zip(member) and member.path not in signed
        if is_packed and _unpacks(access, deposit, member):
            _try(deposit, [member], partial(_add_zip, access, deposit, member))
        else:
            loose.append(member)
    if loose:
        _try(deposit, loose, partial(intake.add, access, deposit, Parcel("", loose), lambda _: hand_over(loose)))
    if notes := files.left_out_note(arrivals.left_out):
        with suppress(drafts.Frozen), drafts.editing(access, deposit):
            deposit.notes = files.with_notes(deposit.notes, notes)
    return True


def _try(deposit: Deposit, members: list[Member], add: Callable[[], None]) -> None:
    if failure := attempt(files.some_of([member.path for member in members], most=3), add):
        hold(members, failure)
        deposit.refresh_from_db()  # The change was rolled back.


def _signed_containers(deposit: Deposit, members: list[Member]) -> set[str]:
    """Unpacked, they would leave their signatures with nothing to sign. One may have come ahead of its container."""
    if deposit.ready or not any("/" not in member.path and intake.is_zip(member) for member in members):
        return set()
    unpaired = deposit.files.filter(folder="", signs=None).only("folder", "name", "pieces", "deposit_id")
    openers: dict[str, Opener] = {file.path: file.open for file in unpaired}
    openers |= {member.path: member.open for member in members if "/" not in member.path}
    return set(pairing.pair(openers).values())


def _unpacks(access: Access, deposit: Deposit, member: Member) -> bool:
    """A ZIP is a record itself if it is the single document and no package, or if it came inside a folder."""
    if deposit.uploads.filter(path=member.path, in_folder=True).exists():
        return False
    if deposit.is_case_file or (deposit.ready and not deposit.file_count):
        return True
    with suppress(InputError), intake.unzipped(member) as parcel:
        if not (deposit.ready or deposit.file_count) and is_package(parcel.members):
            return True
        return (deposit.ready or not deposit.file_count) and intake.is_ready(access, parcel.members)
    return False


def _add_zip(access: Access, deposit: Deposit, member: Member) -> None:
    with intake.unzipped(member) as parcel:
        if deposit.file_count and not deposit.ready and parcel.name != deposit.name:
            parcel = replace(parcel, members=[replace(m, path=f"{parcel.name}/{m.path}") for m in parcel.members])
        intake.add(access, deposit, parcel, partial(_unpacked, member))


def _unpacked(member: Member, deposit: Deposit) -> None:
    drop(next(rows_of([member])))
    files.no_longer_left_out(deposit, [member.path])

"""Makes a deposit of each folder, ZIP and loose file that has arrived in a batch. It runs under the batch's lease."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from django.db.models import Q, TextField, Value
from django.db.models.functions import Concat
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.core.jobs import TRANSFERS, enqueue
from portal.core.leases import Lease, Overtaken
from portal.deposit import limits
from portal.deposit.drafting import drafts, files, intake, package_folders, sources
from portal.deposit.drafting.intake import Kept, Parcel
from portal.deposit.drafting.sheet_applying import await_row
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.models.uploads import NAME_GONE, NAME_TAKEN, may_speak_for_batch
from portal.deposit.problems import Problem
from portal.deposit.uploads import found_sheets
from portal.deposit.uploads.arrivals import (
    Arrivals,
    attempt,
    drop,
    hand_over,
    hold,
    in_chunks,
    placeable,
    rows_of,
    without_access,
    without_damaged,
)
from portal.deposit.waking import wake
from portal.packages.containers import Member, container_stem
from portal.packages.exchange import has_manifests_name, is_package
from portal.packages.messages import Message
from portal.packages.names import unique_name

_PACKAGE_FOLDERS = ("content", "data", "documentation", "metadata", "representations")


def place_in_batch(batch_id: int, turn: int) -> None:
    lease = Lease.claim(Batch, batch_id, turn)
    if lease is None:
        return
    with lease:
        batch = Batch.objects.select_related("owner").filter(pk=batch_id).first()
        if batch is None:
            return
        with suppress(Overtaken):
            _distribute(batch, lease)
        if not lease.release(None, version=batch.version) and lease.release(0):
            enqueue(place_in_batch, batch_id, lease.turn + 1, queue=TRANSFERS)


def _distribute(batch: Batch, lease: Lease) -> None:
    access = access_to(batch.owner, batch.fonds_id)
    drops: dict[int, list[Upload]] = defaultdict(list)
    for upload in placeable(batch.uploads.all()).order_by("drop"):
        drops[upload.drop].append(upload)
    paths = [upload.path for uploads in drops.values() for upload in uploads]
    for number, uploads in drops.items():
        _keep_package_whole(batch, uploads)
        arrivals = Arrivals(uploads)
        if access and access.may_deposit:
            _Drop(access, batch, lease, number, uploads).place(arrivals)
        else:
            hold(arrivals.members, without_access())
    # Their checks say which of their files are missing.
    answered = {upload.parcel for uploads in drops.values() for upload in uploads if upload.answer}
    concerned = Q(name__in=batch.uploads.values("parcel")) | Q(name__in=answered)
    paths += batch.uploads.exclude(path__contains="/").values_list("path", flat=True)
    wake(batch.deposits.open().filter(Q() if any(map(may_speak_for_batch, paths)) else concerned))


def _keep_package_whole(batch: Batch, uploads: list[Upload]) -> None:
    """A drop that proves to be one package, with or without its folder, is put in a folder and so stays whole."""
    members = [Member(u.path, u.size, Kept(u.pieces, u.path, u.key)) for u in uploads]
    if not is_package(members):
        return
    rows = batch.uploads.filter(drop=uploads[0].drop)
    if not (uploads[0].in_folder or rows.missing().exists() or package_folders.belong_together(members)):
        return
    name = batch.name or "package"
    rows.update(path=Concat(Value(f"{name}/"), "path", output_field=TextField()), parcel=name, in_folder=False)
    for upload in uploads:
        upload.path, upload.parcel = f"{name}/{upload.path}", name


class _Drop:
    """Files that were added together. Only those of one drop join each other without asking.

    Rows are locked in one order everywhere: a deposit, then its batch, then uploads.
    """

    def __init__(self, access: Access, batch: Batch, lease: Lease, number: int, uploads: list[Upload]) -> None:
        self._access, self._batch, self._lease, self._number = access, batch, lease, number
        self._uploads = {upload.path: upload for upload in uploads}
        deposits = list(batch.deposits.order_by("-pk"))
        self._by_name = {deposit.name: deposit for deposit in deposits}
        self._own = {deposit.came_as: deposit for deposit in deposits if deposit.came_in_drop == number}

    def place(self, arrivals: Arrivals) -> None:
        self._note(arrivals.left_out)
        rows = self._batch.uploads.filter(drop=self._number)
        is_alone = not self._own and rows.count() == 1
        rows.filter(came_alone=None).update(came_alone=is_alone)
        loose = rows.exclude(path__contains="/").values_list("path", "parcel")
        beside = [*itertools.chain(*loose), *(name for name in self._own if "/" not in name)]
        parcels = intake.split(without_damaged(arrivals.members), beside=beside)
        sheets = found_sheets.among(self._access, self._batch, parcels)
        for parcel in sorted(parcels, key=lambda parcel: files.natural_key(parcel.name)):
            self._lease.check()
            first = parcel.members[0].open
            assert isinstance(first, Kept)
            upload = self._uploads[first.name]
            upload.came_alone = is_alone if upload.came_alone is None else upload.came_alone
            if parcel.name in sheets and upload.answer != Upload.Answer.SEPARATE:
                hold(parcel.members, found_sheets.question(parcel.name))
            elif failure := attempt(parcel.name, partial(self._place_upload, parcel, upload)):
                hold(parcel.members, failure)

    def _place_upload(self, parcel: Parcel, upload: Upload) -> None:
        if parcel.is_zip and upload.came_alone:
            with intake.unzipped(parcel.members[0]) as parent:
                if self._is_parent(parent):
                    return self._place_parent(parent, parcel.members, upload)
        if code := self._question(parcel, upload.answer):
            return hold(parcel.members, _asking(code, [parcel]))
        return self._place(parcel, upload.answer, parcel.members, upload.key)

    def _is_parent(self, opened: Parcel) -> bool:
        if intake.is_ready(self._access, opened.members) or is_package(opened.members):
            return False
        return any("/" in member.path for member in opened.members) or package_folders.holds_packages(opened)

    def _place_parent(self, parent: Parcel, zipped: Sequence[Member], upload: Upload) -> None:
        """The ZIP stays until all that it holds has a place, and another try takes just the rest."""
        limits.check_batch(len(parent.members), sum(member.size for member in parent.members))
        parcels = [p for p in intake.split(parent.members) if not upload.unplaced or p.name in upload.unplaced]
        limits.check_batch(0, 0, len({*self._by_name, *map(_name, parcels)}))
        self._lease.row.filter(name="").update(name=parent.name)
        self._note(parent.left_out)
        sheets = found_sheets.among(self._access, self._batch, parcels)
        for parcel in (parcel for parcel in parcels if parcel.name in sheets):
            found_sheets.take_out(parcel, upload)
        parcels = [parcel for parcel in parcels if parcel.name not in sheets]
        asked: dict[str, list[Parcel]] = defaultdict(list)
        failures = {}
        for parcel in sorted(parcels, key=lambda parcel: files.natural_key(parcel.name)):
            self._lease.check()
            if code := self._question(parcel, upload.answer):
                asked[code].append(parcel)
            elif failure := attempt(parcel.name, partial(self._place, parcel, upload.answer, ())):
                failures[parcel.name] = failure
        unplaced = [*failures, *(parcel.name for parcel in itertools.chain(*asked.values()))]
        if not unplaced:
            return drop(next(rows_of(zipped)))
        next(rows_of(zipped)).update(unplaced=unplaced)
        if not failures:
            # One answer is for all that is left, so the question names it all.
            return hold(
                zipped, _asking(NAME_TAKEN if NAME_TAKEN in asked else NAME_GONE, itertools.chain(*asked.values()))
            )
        first = next(iter(failures.values()))
        more = Message("%(cause)s Nor were these: %(names)s", cause=first.message, names=files.some_of(unplaced[1:]))
        return hold(zipped, replace(first, message=more) if unplaced[1:] else first)

    def _question(self, parcel: Parcel, answer: str) -> str:
        """The code of what must be asked before it is placed, if anything."""
        own = self._own.get(_came_as(parcel))
        namesake = own or self._by_name.get(_name(parcel))
        if (own and own.is_open) or answer == Upload.Answer.SEPARATE:
            return ""
        if namesake and namesake.is_open:
            return "" if answer else NAME_TAKEN
        return NAME_GONE if namesake or _name(parcel) in self._batch.departed else ""

    def _place(self, parcel: Parcel, answer: str, uploaded: Sequence[Member], zip_key: str = "") -> None:
        came, name = parcel, _name(parcel)
        joined = self._own.get(_came_as(came)) or (self._by_name.get(name) if answer == Upload.Answer.MERGE else None)
        if joined and not joined.is_open:
            joined = None
        with ExitStack() as stack:
            if came.is_zip:
                parcel = replace(stack.enter_context(intake.unzipped(came.members[0])), upload_key=zip_key)
            settle = partial(self._settle, came, parcel, uploaded, not joined)
            if joined:
                joined.refresh_from_db()
                intake.add(self._access, joined, replace(parcel, name=name), settle)
                return
            limits.check_batch(0, 0, len(self._by_name) + 1)
            template = self._access.fonds.template(self._batch.template_urn) if parcel.is_folder else None
            parcel = replace(parcel, name=self._free_name(name, parcel))
            deposit = intake.new_deposit(self._access, parcel, self._batch, template, settle)
        self._by_name[deposit.name] = self._own[_came_as(came)] = deposit

    def _settle(self, came: Parcel, opened: Parcel, uploaded: Sequence[Member], is_new: bool, deposit: Deposit) -> None:
        """In the transaction that adds the files."""
        if not self._lease.row.update(heartbeat_at=timezone.now()):  # The batch was discarded or passed on.
            raise Overtaken
        if came.is_zip:
            for rows in rows_of(uploaded):
                drop(rows)
        else:
            hand_over(uploaded)
        uploads = self._batch.uploads
        if is_new:
            Deposit.objects.filter(pk=deposit.pk).update(came_in_drop=self._number, came_as=_came_as(came))
            uploads.filter(drop=self._number, parcel=came.name).update(parcel=deposit.name)
            if deposit.name == came.name:
                self._batch.omissions.filter(parcel=came.name).update(batch=None, deposit=deposit)
            self._restrict_without_manifest(deposit)
            await_row(deposit, self._batch)
        if (missed := uploads.replaceable().filter(parcel=deposit.name, drop__lt=self._number)).exists():
            for paths in in_chunks([f"{_name(came)}/{member.path}" for member in opened.members]):
                drop(missed.filter(path__in=paths))

    def _restrict_without_manifest(self, deposit: Deposit) -> None:
        """Where one at the top of the batch was left out, its package has fallen apart into its folders."""
        omitted = list(deposit.omissions.values_list("path", flat=True))
        if deposit.name.lower() in _PACKAGE_FOLDERS:
            omitted += self._batch.omissions.exclude(path__contains="/").values_list("path", flat=True)
        if any(map(has_manifests_name, omitted)):
            with drafts.editing(self._access, deposit) as draft:
                sources.restrict_without(draft, omitted)

    def _free_name(self, name: str, parcel: Parcel) -> str:
        taken = {*self._by_name, *self._batch.departed}
        if not parcel.is_folder:
            return unique_name(name, taken)
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        return next(free for free in itertools.chain([name], numbered) if free not in taken)

    def _note(self, left_out: Sequence[str]) -> None:
        if notes := files.left_out_note(left_out):
            self._batch.notes = files.with_notes(self._batch.notes, notes)
            self._lease.row.update(notes=self._batch.notes)


def _came_as(parcel: Parcel) -> str:
    return parcel.name + "/" * parcel.is_folder


def _name(parcel: Parcel) -> str:
    """Many ZIPs wrap their contents in a folder of the same name, so each goes by its own."""
    return container_stem(parcel.name) if parcel.is_zip else parcel.name


def _asking(code: str, parcels: Iterable[Parcel]) -> Problem:
    names = files.some_of([f"“{_name(parcel)}”" for parcel in parcels])
    if code == NAME_TAKEN:
        return Problem(
            code, Message("This batch has %(names)s already. Say whether the new files belong with it.", names=names)
        )
    message = Message(
        "This batch had %(names)s before, which has been submitted or passed on. Leave the new files out, "
        "unless they are a different record.",
        names=names,
    )
    return Problem(code, message)

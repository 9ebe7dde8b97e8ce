"""Makes a deposit of each folder, ZIP and loose file that has arrived in a batch. It runs under the batch's lease."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from django.db.models import Q
from django.utils import timezone

from portal.accounts.access import Access, access_to
from portal.core.jobs import TRANSFERS, enqueue
from portal.core.leases import Lease, Overtaken
from portal.deposit import limits
from portal.deposit.drafting import files, intake
from portal.deposit.drafting.intake import Parcel
from portal.deposit.drafting.sheet_applying import await_row
from portal.deposit.models import Batch, Deposit, Upload
from portal.deposit.models.uploads import NAME_TAKEN
from portal.deposit.problems import Problem
from portal.deposit.uploads.arrivals import Arrivals, attempt, drop, hand_over, hold, rows_of, without_access
from portal.deposit.waking import wake
from portal.packages.containers import Member
from portal.packages.messages import Message
from portal.packages.names import unique_name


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
    for upload in batch.uploads.whole().order_by("drop"):
        drops[upload.drop].append(upload)
    for number, uploads in drops.items():
        arrivals = Arrivals(uploads)
        if access and access.may_deposit:
            _Drop(access, batch, lease, number, uploads).place(arrivals)
        else:
            hold(arrivals.members, without_access())
    # Their checks say which of their files are missing.
    answered = {upload.parcel for uploads in drops.values() for upload in uploads if upload.answer}
    wake(batch.deposits.open().filter(Q(name__in=batch.uploads.values("parcel")) | Q(name__in=answered)))


class _Drop:
    """Files that were added together. Only those of one drop join each other without asking."""

    def __init__(self, access: Access, batch: Batch, lease: Lease, number: int, uploads: list[Upload]) -> None:
        self._access, self._batch, self._lease, self._number = access, batch, lease, number
        self._answers = {upload.path.partition("/")[0]: upload.answer for upload in uploads if upload.answer}
        deposits = list(batch.deposits.order_by("-pk"))
        self._by_name = {deposit.name: deposit for deposit in deposits}
        self._by_source = {deposit.source: deposit for deposit in deposits}

    def place(self, arrivals: Arrivals) -> None:
        self._note(arrivals.left_out)
        prefix = self._source("")
        awaited = (
            self._batch.uploads.filter(drop=self._number).exclude(path__contains="/").values_list("path", flat=True)
        )
        earlier = (source.removeprefix(prefix) for source in self._by_source if source.startswith(prefix))
        parcels = intake.split(arrivals.members, beside=[*awaited, *(name for name in earlier if "/" not in name)])
        for parcel in sorted(parcels, key=lambda parcel: files.natural_key(parcel.name)):
            self._lease.check()
            place = partial(self._place_upload, parcel, may_be_parent=len(parcels) == 1 and len(awaited) == 1)
            if failure := attempt(parcel.name, place):
                hold(parcel.members, failure)

    def _place_upload(self, parcel: Parcel, *, may_be_parent: bool) -> None:
        answer = self._answers.get(parcel.name, "")
        if parcel.is_zip and may_be_parent:
            with intake.unzipped(parcel.members[0]) as parent:
                if any("/" in m.path for m in parent.members) and not intake.is_ready(self._access, parent.members):
                    return self._place_parent(parent, parcel.members, answer)
        if not answer and self._clashes(parcel):
            return hold(parcel.members, _question([_name(parcel)]))
        return self._place(parcel, answer, parcel.members)

    def _place_parent(self, parent: Parcel, zipped: Sequence[Member], answer: str) -> None:
        """The ZIP stays until all that it holds has a place. Another try passes over what has one."""
        limits.check_batch(len(parent.members), sum(member.size for member in parent.members))
        parcels = [parcel for parcel in intake.split(parent.members) if self._source_of(parcel) not in self._by_source]
        parcels.sort(key=lambda parcel: files.natural_key(parcel.name))
        if not answer and (taken := [_name(parcel) for parcel in parcels if self._clashes(parcel)]):
            return hold(zipped, _question(taken))
        limits.check_batch(0, 0, len({*self._by_name, *map(_name, parcels)}))
        self._lease.row.filter(name="").update(name=parent.name)
        self._note(parent.left_out)
        failures = {}
        for parcel in parcels:
            self._lease.check()
            if failure := attempt(parcel.name, partial(self._place, parcel, answer or Upload.Answer.SEPARATE, ())):
                failures[parcel.name] = failure
        if not failures:
            return drop(next(rows_of(zipped)))
        name, first = next(iter(failures.items()))
        if others := [other for other in failures if other != name]:
            more = Message("%(cause)s Nor were these: %(names)s", cause=first.message, names=files.some_of(others))
            first = replace(first, message=more)
        return hold(zipped, first)

    def _place(self, parcel: Parcel, answer: str, uploaded: Sequence[Member]) -> None:
        source, name, arrived_as, is_zip = self._source_of(parcel), _name(parcel), parcel.name, parcel.is_zip
        joined = self._by_source.get(source) or (self._by_name.get(name) if answer == Upload.Answer.MERGE else None)

        def settle(deposit: Deposit) -> None:
            if is_zip:
                for rows in rows_of(uploaded):
                    drop(rows)
            else:
                hand_over(uploaded)
            if not joined:
                self._adopt(deposit, source, arrived_as)

        with ExitStack() as stack:
            if is_zip:
                parcel = stack.enter_context(intake.unzipped(parcel.members[0]))
            if joined:
                joined.refresh_from_db()
                intake.add(self._access, joined, replace(parcel, name=name), settle)
                return
            limits.check_batch(0, 0, len(self._by_name) + 1)
            template = self._access.fonds.template(self._batch.template_urn) if parcel.is_folder else None
            parcel = replace(parcel, name=self._free_name(name, parcel))
            deposit = intake.new_deposit(self._access, parcel, self._batch, template, settle)
        self._by_name[deposit.name] = self._by_source[source] = deposit

    def _adopt(self, deposit: Deposit, source: str, arrived_as: str) -> None:
        """It takes over what the batch knows of its folder."""
        if not self._lease.row.update(
            heartbeat_at=timezone.now()
        ):  # The batch was discarded, or another worker has it.
            raise Overtaken
        Deposit.objects.filter(pk=deposit.pk).update(source=source)
        self._batch.uploads.filter(drop=self._number, parcel=arrived_as).update(parcel=deposit.name)
        self._batch.omissions.filter(parcel=arrived_as).update(batch=None, deposit=deposit)
        await_row(deposit, self._batch)

    def _free_name(self, name: str, parcel: Parcel) -> str:
        if not parcel.is_folder:
            return unique_name(name, self._by_name)
        numbered = (f"{name} ({number})" for number in itertools.count(2))
        return next(free for free in itertools.chain([name], numbered) if free not in self._by_name)

    def _clashes(self, parcel: Parcel) -> bool:
        return self._source_of(parcel) not in self._by_source and _name(parcel) in self._by_name

    def _source_of(self, parcel: Parcel) -> str:
        return self._source(parcel.name + "/" * parcel.is_folder)

    def _source(self, name: str) -> str:
        return f"{self._number}:{name}"

    def _note(self, left_out: Sequence[str]) -> None:
        if notes := files.left_out_note(left_out):
            self._batch.notes = files.with_notes(self._batch.notes, notes)
            self._lease.row.update(notes=self._batch.notes)


def _name(parcel: Parcel) -> str:
    """Many ZIPs wrap their contents in a folder of the same name, so each goes by its own."""
    return parcel.name[: -len(".zip")] if parcel.is_zip else parcel.name


def _question(names: Sequence[str]) -> Problem:
    message = Message(
        "This batch has %(names)s already. Say whether the new files belong with it.",
        names=files.some_of([f"“{name}”" for name in names]),
    )
    return Problem(NAME_TAKEN, message)

"""Folders, ZIPs and loose files become drafts, alike from a browser and from the command line."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO

from django.db import transaction
from django.utils import timezone

from portal.accounts.access import Access
from portal.connectors.archive import Capability
from portal.deposit import limits, storage
from portal.deposit.drafting import drafts, files, moving, sources
from portal.deposit.drafting.prefills import prefill
from portal.deposit.models import Batch, Deposit
from portal.deposit.models.described import ACCESS
from portal.deposit.problems import Problem
from portal.packages.checksums import digest
from portal.packages.containers import (
    Member,
    container_stem,
    is_container,
    is_ready_package,
    open_container,
    read_package,
    unwrap,
    verify_files,
)
from portal.packages.errors import InputError
from portal.packages.exchange import is_package
from portal.packages.messages import Message
from portal.packages.mets import METS_NAME, entry_names, write_mets
from portal.packages.names import folder_signed_from
from portal.packages.signatures import pairing
from portal.packages.tree import every_file
from portal.packages.vocabulary import Template


@dataclass(frozen=True)
class Kept:
    """Opens a member whose bytes are in storage already, and need no copying."""

    pieces: storage.Pieces
    name: str
    upload_key: str

    def __call__(self) -> IO[bytes]:
        return storage.open_pieces(self.pieces, self.name)


@dataclass(frozen=True)
class Parcel:
    """What becomes one deposit."""

    name: str
    members: list[Member]
    is_folder: bool = True
    left_out: list[str] = field(default_factory=list)
    upload_key: str = ""
    """Of the ZIP that it came in, which is then known to be here while any of its files is."""

    @property
    def is_zip(self) -> bool:
        return not self.is_folder and len(self.members) == 1 and is_zip(self.members[0])


def is_zip(member: Member) -> bool:
    """A tar or 7z file counts as one."""
    return is_container(member.path)


@contextmanager
def unzipped(member: Member) -> Iterator[Parcel]:
    """The ZIP as a folder, named after its one top folder or else after itself."""
    with ExitStack() as stack:
        stream: IO[bytes]
        if isinstance(member.open, Kept):
            stream = stack.enter_context(
                stack.enter_context(storage.on_disk(member.open.pieces, member.path)).open("rb")
            )
        else:
            stream = stack.enter_context(member.open())
        contents = stack.enter_context(open_container(stream, member.path))
        top, members = unwrap(contents.members)
        yield Parcel(top or container_stem(member.path.rpartition("/")[2]), members, left_out=contents.left_out)


def split(members: Sequence[Member], left_out: Sequence[str] = (), beside: Iterable[str] = ()) -> list[Parcel]:
    """A parent folder's contents: each subfolder is a case file, and each loose file a document with its signatures.

    `beside` are the paths of files that belong with these, and came earlier or are yet to come.
    """
    loose = {member.path for member in members if not folder_signed_from(member.path)}  # The rest keep their folder.
    pairs = pairing.pair({member.path: member.open for member in members}, beside, among=loose)
    groups: dict[tuple[str, bool], list[Member]] = defaultdict(list)
    for member in members:
        top, slash, inside = pairs.get(member.path, member.path).partition("/")
        groups[top, bool(slash)].append(replace(member, path=member.path.partition("/")[2]) if inside else member)
    dropped = defaultdict(list)
    for path in left_out:
        dropped[path.partition("/")[0]].append(path)
    return [Parcel(name, held, is_folder, dropped[name]) for (name, is_folder), held in groups.items()]


def new_deposit(
    access: Access,
    parcel: Parcel,
    batch: Batch | None = None,
    template: Template | None = None,
    alongside: Callable[[Deposit], None] = lambda deposit: None,
) -> Deposit:
    """`template` is used if it is of the right kind. `alongside` runs in the transaction that adds the files."""
    ready = is_ready(access, parcel.members)
    reading = sources.Reading(None, parcel.members, is_ready=ready, is_document=not parcel.is_folder)
    template = None if ready else _template(access, parcel, reading, template)
    with _stored(access, replace(parcel, members=reading.members), ready) as arrivals, transaction.atomic():
        deposit = drafts.create(access, template, batch=batch, name=parcel.name)
        with drafts.editing(access, deposit) as draft:
            files.add(draft, reading.marked(arrivals), _notes(parcel))
            reading.describe(draft)
        alongside(deposit)
    drafts.recheck_if_listed(deposit)
    return deposit


def _template(access: Access, parcel: Parcel, reading: sources.Reading, wanted: Template | None) -> Template:
    source = reading.source
    is_case_file = parcel.is_folder if reading.is_loose else not source.is_document
    if named := next((template for template in access.fonds.templates if template.urn == source.template), None):
        return named
    if wanted and (wanted.is_case_file or not is_case_file):
        return wanted
    return drafts.default_template(access, case_file=is_case_file)


def add(
    access: Access, deposit: Deposit, parcel: Parcel, alongside: Callable[[Deposit], None] = lambda deposit: None
) -> None:
    """A ready package that is dropped on an empty draft makes it one."""
    ready = (deposit.ready or not deposit.file_count) and is_ready(access, parcel.members)
    is_foreign = deposit.ready and _proves_foreign(access, deposit, parcel)
    ready, stays_ready = ready and not is_foreign, deposit.ready and not is_foreign
    joining = None if stays_ready else deposit  # There, new files may take the place of old ones.
    reading = sources.Reading(
        deposit, parcel.members, is_ready=ready or stays_ready, is_document=not (deposit.is_case_file or deposit.ready)
    )
    with _stored(access, replace(parcel, members=reading.members), ready, joining) as arrivals:
        arrivals = _with_namesakes_hashed(deposit, reading.marked(arrivals))
        with drafts.editing(access, deposit) as draft:
            if is_foreign:
                _become_case_file(access, draft)
            if not deposit.file_count:
                if ready and not deposit.ready:
                    _become_ready(deposit)
                deposit.name = deposit.name or parcel.name
            reading.prepare(draft)
            files.add(draft, arrivals, _notes(parcel))
            reading.describe(draft)
            alongside(deposit)


def _notes(parcel: Parcel) -> list[Problem]:
    notes = files.left_out_note(parcel.left_out)
    if guessed := [member.path for member in parcel.members if member.name_is_guess]:
        message = Message(
            "These names were not saved in Unicode, and may have been read wrongly: %(names)s. "
            "Check them, and rename any that are wrong.",
            names=files.some_of(guessed),
        )
        notes.append(Problem("names-guessed", message, warning=True))
    return notes


def _proves_foreign(access: Access, deposit: Deposit, parcel: Parcel) -> bool:
    """A clerk may well take a bag or a SIP for a ready package, and part of a bag can look like one."""
    members = [*(sources.members_of(deposit.files.all()) | {m.path: m for m in parcel.members}).values()]
    return not is_ready(access, members) and is_package(members)


def _become_case_file(access: Access, draft: drafts.Draft) -> None:
    deposit = draft.deposit
    deposit.ready, deposit.values, deposit.origins = False, {}, {}
    deposit.files.update(is_record=True)
    moving.change_template(draft, drafts.default_template(access, case_file=True))
    prefill(deposit, draft.describer, is_new=True)


def _become_ready(deposit: Deposit) -> None:
    if deposit.is_restricted and deposit.is_chosen(ACCESS):
        message = Message(
            "It is a ready package, whose own description would replace the restriction that was chosen here. "
            "Deposit it as a ready package."
        )
        raise InputError("restriction-lost", message)
    deposit.ready = True


def _with_namesakes_hashed(deposit: Deposit, arrivals: list[files.Stored]) -> list[files.Stored]:
    """So that a file which is added a second time, by anybody, is known for the same."""
    held = {(file.path, file.size): file for file in deposit.files.only("folder", "name", "size", "deposit_id")}

    def hashed(stored: files.Stored) -> files.Stored:
        if deposit.ready or not (namesake := held.get((stored.path, stored.size))):
            return stored
        if not namesake.checksums:
            deposit.files.filter(pk=namesake.pk).update(checksums=_checksums(namesake.pieces, namesake.path))
        return replace(stored, checksums=stored.checksums or _checksums(stored.pieces, stored.path))

    return list(map(hashed, arrivals))


def _checksums(pieces: storage.Pieces, name: str) -> dict[str, str]:
    with storage.open_pieces(pieces, name) as stream:
        return digest(stream, *storage.CHECKSUMS)


def is_ready(access: Access, members: Sequence[Member]) -> bool:
    return Capability.READY_PACKAGES in access.archive.capabilities and is_ready_package(members)


@contextmanager
def _stored(
    access: Access, parcel: Parcel, ready: bool, joining: Deposit | None = None
) -> Iterator[list[files.Stored]]:
    """Copies what is not in storage yet, within the limits. If the block fails, the copies go."""
    members = parcel.members
    count, size = (joining.file_count, joining.size) if joining else (0, 0)
    for member in members:
        limits.check_file(access.fonds, member.path, member.size)
    limits.check_package(access.fonds, count + len(members), size + sum(member.size for member in members))
    arrivals, copies = [], []
    try:
        for member in _without_base64(members) if ready else members:
            modified = member.modified
            if modified and timezone.is_naive(modified):
                modified = timezone.make_aware(modified)
            if isinstance(member.open, Kept):
                arrivals.append(files.Stored(member.path, member.open.pieces, modified, {}, member.open.upload_key))
                continue
            with member.open() as stream:
                pieces, checksums = storage.store(stream, *storage.CHECKSUMS)
            copies += pieces
            arrivals.append(files.Stored(member.path, pieces, modified, checksums, parcel.upload_key))
        yield arrivals
    except BaseException:
        storage.delete(copies)
        raise


def _without_base64(members: Sequence[Member]) -> Sequence[Member]:
    """Files inside the METS become files of their own, so that they are inspected and scanned like any other."""
    with suppress(InputError):  # The checks say what is wrong with it.
        package = read_package(members, verify=False)
        openers = {id(member.open) for member in members}
        if any(id(file.open) not in openers for file in every_file(package)):
            verify_files(package)
            mets, hrefs = write_mets(package), entry_names(package)
            inner = [Member(hrefs[file.id], file.size or 0, file.open) for file in every_file(package) if file.open]
            return [Member(METS_NAME, len(mets), partial(io.BytesIO, mets)), *inner]
    return members

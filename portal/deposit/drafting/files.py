"""Adding, renaming, ordering and pairing a draft's files."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from portal.deposit import assembly, limits, listing, storage
from portal.deposit.drafting.drafts import BULK_ROWS, DESCRIPTION, Draft, forget_template
from portal.deposit.drafting.prefills import prefill_document
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.models.described import ACCESS, restricts
from portal.deposit.origins import How
from portal.deposit.problems import Problem
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import clean_path, unique_name
from portal.packages.signatures import pairing
from portal.packages.text import fold
from portal.packages.tree import every_file
from portal.packages.vocabulary import Template

MAX_NAMED = 20
MAX_NOTES = 50


@dataclass(frozen=True)
class Stored:
    """A file whose bytes are in storage, and that has no place yet."""

    path: str
    pieces: storage.Pieces
    modified: datetime | None = None
    checksums: dict[str, str] = field(default_factory=dict)
    upload_key: str = ""
    source: dict[str, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return sum(size for _key, size in self.pieces)


def natural_key(path: str) -> list[str | int]:
    """Puts `2.pdf` before `10.pdf`."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", fold(path)))]


def some_of(paths: Sequence[str], most: int = MAX_NAMED) -> str:
    return ", ".join(path.replace("\r", "") for path in paths[:most]) + ("…" if len(paths) > most else "")


def left_out_note(paths: Sequence[str]) -> list[Problem]:
    if not paths:
        return []
    message = Message("System files and empty folders were left out: %(names)s", names=some_of(paths))
    return [Problem("left-out", message, warning=True)]


def with_notes(kept: list[dict], notes: Iterable[Problem]) -> list[dict]:
    return [*kept, *(note for problem in notes if (note := problem.to_json()) not in kept)][-MAX_NOTES:]


def add(draft: Draft, arrivals: Sequence[Stored], notes: Iterable[Problem] = ()) -> None:
    deposit, notes = draft.deposit, list(notes)
    if deposit.ready:
        _make_way(deposit, {stored.path for stored in arrivals})
    present = list(
        deposit.files.only("folder", "name", "position", "signs_id", "deposit_id", "checksums", "values", "origins")
    )
    if len(present) + len(arrivals) > limits.MAX_FILES:
        limits.check_package(deposit.fonds, len(present) + len(arrivals), 0)
    taken = {file.path: file.checksums for file in present}
    start = max((file.position for file in present), default=0) + 1
    restrictions = {gone.path: gone.restriction for gone in deposit.removed_files.exclude(restriction={}).defer("row")}
    restrictions |= {file.path: restriction_of(file) for file in present if file.is_restricted}
    added = []
    for position, stored in enumerate(sorted(arrivals, key=lambda stored: natural_key(stored.path)), start):
        if stored.checksums and taken.get(stored.path) == stored.checksums:
            storage.delete_on_commit(stored.pieces)  # It is here already.
            continue
        path = unique_name(stored.path, taken)
        if path != stored.path:
            message = Message("There was already a “%(old)s”, so the new one is “%(new)s”.", old=stored.path, new=path)
            notes.append(Problem("renamed", message, warning=True))
        taken[path] = stored.checksums
        folder, _, name = path.rpartition("/")
        file = DepositFile(deposit=deposit, folder=folder, name=name, position=position, size=stored.size)
        file.upload_key, file.source = stored.upload_key, stored.source
        if path != stored.path:
            file.source = {**file.source, "numbered": [stored.path, path]}
        file.pieces, file.checksums, file.modified = stored.pieces, stored.checksums, stored.modified
        if describer := draft.document_describer:
            prefill_document(deposit, describer, file)
            if restriction := restrictions.get(stored.path):  # It may well be a new version of that document.
                file.values[ACCESS], file.origins[ACCESS] = restriction["value"], restriction["origin"]
        added.append(file)
    DepositFile.objects.bulk_create(added, BULK_ROWS)
    deposit.notes = with_notes(deposit.notes, notes)
    if added:
        paths = [file.path for file in added]
        draft.amendments.note(Message("%(name)s added %(files)s.", name=draft.user, files=some_of(paths)))
        no_longer_left_out(deposit, paths)
        _no_longer_removed(deposit, {(file.path, file.upload_key) for file in added if file.upload_key})
    if deposit.ready:
        pair_as_described(draft)
    else:
        _pair_signatures(present, added)
    draft.files_changed()


def restriction_of(file: DepositFile) -> dict[str, Any]:
    origin = file.origin(ACCESS)
    return {"value": file.values[ACCESS], "origin": origin.to_json()} if origin and file.is_restricted else {}


def no_longer_left_out(deposit: Deposit, paths: Sequence[str]) -> None:
    spellings = {*paths, *(f"{deposit.name}/{path}" for path in paths)}
    arrived = [pk for pk, path in deposit.omissions.values_list("pk", "path") if path in spellings]
    deposit.omissions.filter(pk__in=arrived).delete()


def _no_longer_removed(deposit: Deposit, arrived: set[tuple[str, str]]) -> None:
    for removed in deposit.removed_files.defer("row"):
        if (removed.path, removed.upload_key) in arrived:
            storage.delete_on_commit(removed.pieces)
            removed.delete()


def _make_way(deposit: Deposit, paths: set[str]) -> None:
    """A ready package is corrected by adding it again, so a file replaces the one of its name."""
    old = [file for file in deposit.files.only("folder", "name", "pieces", "deposit_id") if file.path in paths]
    storage.delete_on_commit(piece for file in old for piece in file.pieces)
    deposit.files.filter(pk__in=[file.pk for file in old]).delete()


def _pair_signatures(present: list[DepositFile], added: list[DepositFile]) -> None:
    """Only pairs that involve a new file, so that the clerk's own corrections stand.

    A file that somebody has described as a document stays one.
    """
    by_path = {file.path: file for file in (*present, *added)}
    new = {file.path for file in added}
    are_signed, paired = {file.signs_id for file in present}, []
    free = {
        path
        for path, file in by_path.items()
        if (path in new or pairing.may_be_signature(path))
        and file.signs_id is None
        and file.pk not in are_signed
        and not any(map(file.is_chosen, file.values))
    }
    for signature, signed in pairing.pair({path: file.open for path, file in by_path.items()}, among=free).items():
        if (signature in new or signed in new) and by_path[signed].signs_id is None:
            by_path[signature].signs = by_path[signed]
            paired.append(by_path[signature])
    DepositFile.objects.bulk_update(paired, ["signs"], BULK_ROWS)


def pair_as_described(draft: Draft) -> None:
    deposit = draft.deposit
    deposit.access, deposit.public = {}, False
    with suppress(InputError):  # The checks say what is wrong with it.
        package = assembly.build(deposit)
        vars(deposit).update(listing.columns(package, deposit.name), template_urn=package.template, origins={})
        deposit.values = package.root.records[0].values if package.root.records else {}  # Only to be shown.
        rows = {file.id: assembly.row_of(file) for file in every_file(package)}
        for file in every_file(package):
            rows[file.id].is_record, rows[file.id].signs = True, rows.get(file.signs)
        deposit.files.update(is_record=False)
        DepositFile.objects.bulk_update(rows.values(), ["is_record", "signs"], BULK_ROWS)


def _only_if_built_here(draft: Draft) -> None:
    if draft.deposit.ready:
        raise InputError("ready-package", Message("A ready package is sent as it is, so it cannot be rearranged."))


def rename(draft: Draft, file: DepositFile, path: str) -> None:
    """A path with another folder moves it there."""
    _only_if_built_here(draft)
    folder, _, name = clean_path(path).rpartition("/")
    if draft.deposit.files.filter(folder=folder, name=name).exclude(pk=file.pk).exists():
        raise InputError("name-taken", Message("There is already a file called “%(name)s”.", name=path))
    if (folder, name) != (file.folder, file.name):
        # Whether the extension fits the content must be judged again.
        DepositFile.objects.filter(pk=file.pk).update(folder=folder, name=name, format={})
        moved = Message(
            "%(name)s renamed “%(old)s” to “%(new)s”.", name=draft.user, old=file.path, new=clean_path(path)
        )
        draft.amendments.note(moved)
        draft.files_changed()


def shift(draft: Draft, file: DepositFile, *, up: bool) -> None:
    """Swap it with its neighbour in the same folder."""
    _only_if_built_here(draft)
    file.refresh_from_db(fields=["position", "folder"])
    siblings = draft.deposit.files.filter(folder=file.folder, signs=None)
    other = (
        siblings.filter(position__lt=file.position).last()
        if up
        else siblings.filter(position__gt=file.position).first()
    )
    if other:
        file.position, other.position = other.position, file.position
        DepositFile.objects.bulk_update([file, other], ["position"])
        draft.amendments.note(Message("%(name)s changed the order of the documents.", name=draft.user), "order")


def pair(draft: Draft, file: DepositFile, signed: DepositFile | None) -> None:
    """Make it the detached signature of a document, or a document again."""
    _only_if_built_here(draft)
    if signed and not draft.deposit.files.filter(pk=signed.pk, signs=None).exclude(pk=file.pk).exists():
        raise InputError("cannot-sign", Message("A signature must belong to another document of this deposit."))
    if signed and file.signatures.exists():
        raise InputError("is-signed", Message("“%(name)s” has signatures of its own.", name=file.path))
    DepositFile.objects.filter(pk=file.pk).update(signs=signed)
    if signed:
        said = Message(
            "%(name)s made “%(file)s” the signature of “%(other)s”.", name=draft.user, file=file, other=signed
        )
    else:
        said = Message("%(name)s made “%(file)s” a document.", name=draft.user, file=file)
    draft.amendments.note(said)
    draft.files_changed()


def make_case_file(draft: Draft, template: Template) -> None:
    """Its access carries over, and what has been typed goes to the fields that mean the same."""
    _only_if_built_here(draft)
    deposit = draft.deposit
    if deposit.is_case_file:
        return
    old, values, origins = deposit.vocabulary, deposit.values, {name: deposit.origin(name) for name in deposit.values}
    deposit.template_urn = template.urn
    deposit.values, deposit.origins, deposit.sheet, deposit.name = {}, {}, {}, ""
    forget_template(deposit)
    for name, origin in origins.items():
        meaning = was.meaning if (was := old.field(name)) else None
        new = deposit.vocabulary.field(name) or (meaning and deposit.vocabulary.field_for(meaning))
        if new and origin and not new.read_only and (origin.how in (How.CHOSEN, How.READ) or name == ACCESS):
            deposit.put(new.name, draft.describer.spell(new, values[name]), origin)
        elif name == ACCESS and restricts(values[name]):
            message = Message("A case file here has no access field, so this document would lose its restriction.")
            raise InputError("restriction-lost", message)
    if describer := draft.document_describer:
        files = list(deposit.files.all())
        for file in files:
            prefill_document(deposit, describer, file)
        DepositFile.objects.bulk_update(files, DESCRIPTION, BULK_ROWS)
    draft.amendments.note(Message("%(name)s made it a case file.", name=draft.user))
    draft.files_changed()

"""Adding, renaming, ordering, pairing and removing a draft's files."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from django.utils import timezone

from portal.deposit import assembly, limits, storage
from portal.deposit.drafting.drafts import BULK_ROWS, Draft
from portal.deposit.drafting.prefills import document_values
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.problems import Problem
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import clean_path, pair_signatures, unique_name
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

    @property
    def size(self) -> int:
        return sum(size for _key, size in self.pieces)


def natural_key(path: str) -> list[str | int]:
    """Puts `2.pdf` before `10.pdf`."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", fold(path)))]


def left_out_note(paths: Sequence[str]) -> list[Problem]:
    if not paths:
        return []
    names = ", ".join(path.replace("\r", "") for path in paths[:MAX_NAMED]) + ("…" if len(paths) > MAX_NAMED else "")
    return [
        Problem(
            "left-out", Message("System files and empty folders were left out: %(names)s", names=names), warning=True
        )
    ]


def with_notes(kept: list[dict], notes: Iterable[Problem]) -> list[dict]:
    return [*kept, *(note for problem in notes if (note := problem.to_json()) not in kept)][-MAX_NOTES:]


def add(draft: Draft, arrivals: Sequence[Stored], notes: Iterable[Problem] = ()) -> None:
    deposit, notes = draft.deposit, list(notes)
    if deposit.ready:
        _make_way(deposit, {stored.path for stored in arrivals})
    present = list(deposit.files.only("folder", "name", "position", "signs_id", "deposit_id", "checksums"))
    if len(present) + len(arrivals) > limits.MAX_FILES:
        limits.check_package(deposit.fonds, len(present) + len(arrivals), 0)
    taken = {file.path: file.checksums for file in present}
    start = max((file.position for file in present), default=0) + 1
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
        file.pieces, file.checksums, file.modified = stored.pieces, stored.checksums, stored.modified or timezone.now()
        file.upload_key = stored.upload_key
        if describer := draft.document_describer:
            file.values = document_values(deposit.fonds, describer, file)
        added.append(file)
    DepositFile.objects.bulk_create(added, BULK_ROWS)
    deposit.notes = with_notes(deposit.notes, notes)
    if deposit.ready:
        _pair_as_described(draft)
    else:
        _pair_by_name(present, added)
    draft.files_changed()


def _make_way(deposit: Deposit, paths: set[str]) -> None:
    """A ready package is corrected by adding it again, so a file replaces the one of its name."""
    old = [file for file in deposit.files.only("folder", "name", "pieces", "deposit_id") if file.path in paths]
    storage.delete_on_commit(piece for file in old for piece in file.pieces)
    deposit.files.filter(pk__in=[file.pk for file in old]).delete()


def _pair_by_name(present: list[DepositFile], added: list[DepositFile]) -> None:
    """Only pairs that involve a new file, so that the clerk's own corrections stand."""
    by_path = {file.path: file for file in (*present, *added)}
    new = {file.path for file in added}
    paired = []
    for signature, signed in pair_signatures(list(by_path)).items():
        if (signature in new or signed in new) and by_path[signature].signs_id is None:
            by_path[signature].signs = by_path[signed]
            paired.append(by_path[signature])
    DepositFile.objects.bulk_update(paired, ["signs"], BULK_ROWS)


def _pair_as_described(draft: Draft) -> None:
    deposit = draft.deposit
    with suppress(InputError):  # The checks say what is wrong with it.
        package = assembly.build(deposit)
        deposit.title, deposit.template_urn = package.title, package.template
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


def pair(draft: Draft, file: DepositFile, signed: DepositFile | None) -> None:
    """Make it the detached signature of a document, or a document again."""
    _only_if_built_here(draft)
    if signed and not draft.deposit.files.filter(pk=signed.pk, signs=None).exclude(pk=file.pk).exists():
        raise InputError("cannot-sign", Message("A signature must belong to another document of this deposit."))
    if signed and file.signatures.exists():
        raise InputError("is-signed", Message("“%(name)s” has signatures of its own.", name=file.path))
    DepositFile.objects.filter(pk=file.pk).update(signs=signed)
    draft.files_changed()


def remove(draft: Draft, file: DepositFile) -> None:
    """Its signatures stay, as documents."""
    storage.delete_on_commit(file.pieces)
    file.delete()
    if draft.deposit.ready:
        _pair_as_described(draft)
    draft.files_changed()


def change_template(draft: Draft, template: Template) -> None:
    """What has been typed carries over to the fields that mean the same."""
    _only_if_built_here(draft)
    deposit, old = draft.deposit, draft.deposit.template.vocabulary
    typed = {name: texts for name, texts in deposit.values.items() if texts != deposit.guesses.get(name)}
    deposit.template_urn, deposit.template = template.urn, template
    deposit.values, deposit.guesses, deposit.sheet, deposit.name = {}, {}, {}, ""
    draft = Draft(deposit)
    carried = {}
    for name, texts in typed.items():
        meaning = was.meaning if (was := old.field(name)) else None
        if new := template.vocabulary.field(name) or (meaning and template.vocabulary.field_for(meaning)):
            carried[new.name] = texts
    draft.describe(carried)
    if describer := draft.document_describer:
        files = list(deposit.files.all())
        for file in files:
            file.values = document_values(deposit.fonds, describer, file)
        DepositFile.objects.bulk_update(files, ["values"], BULK_ROWS)
    draft.files_changed()

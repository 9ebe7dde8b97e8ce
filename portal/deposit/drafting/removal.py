"""Removing a draft's files, and putting them back."""

from django.core import serializers

from portal.deposit import limits, storage
from portal.deposit.drafting.drafts import DESCRIPTION, Draft, recheck_if_listed
from portal.deposit.drafting.files import pair_as_described, restriction_of
from portal.deposit.drafting.prefills import guess_title, prefill_document
from portal.deposit.models import Deposit, DepositFile, RemovedFile
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import unique_name

MAX_KEPT = 50
"""Beyond these, the oldest removal is final."""


def remove(draft: Draft, file: DepositFile) -> None:
    """Its signatures stay, as documents, unless a corrected file takes its place."""
    deposit = draft.deposit
    deposit.removed_files.create(
        path=file.path,
        pieces=file.pieces,
        upload_key=file.upload_key,
        restriction=restriction_of(file),
        row=serializers.serialize("json", [file]),
        signatures=list(file.signatures.values_list("pk", flat=True)),
    )
    draft.record(Message("%(name)s removed “%(file)s”.", name=draft.user, file=file))
    _pass_place_on(draft, file)
    file.delete()
    make_final(deposit, keep=MAX_KEPT)
    _rearranged(draft)


def _pass_place_on(draft: Draft, file: DepositFile) -> None:
    """A package's file that was corrected gets the name that the package gives it, unless a person has renamed it."""
    if "is_manifest" not in file.source:  # It is in no package.
        return
    numbered = draft.deposit.files.filter(folder=file.folder, source__has_key="numbered").order_by("-pk")
    if not (heir := next((row for row in numbered if row.source["numbered"] == [file.path, row.path]), None)):
        return
    draft.record(Message("“%(new)s” took the place of “%(old)s”.", new=heir.path, old=file.path))
    heir.name, heir.position = file.name, file.position
    if describer := draft.document_describer:
        guess_title(draft.deposit, describer, heir)
    heir.save(update_fields=["name", "position", *DESCRIPTION])
    if not heir.signs_id:
        file.signatures.exclude(pk=heir.pk).update(signs=heir)


def put_back(draft: Draft, removed: RemovedFile) -> None:
    """With its description and its signatures, as far as they are still free."""
    deposit = draft.deposit
    file = next(serializers.deserialize("json", removed.row, ignorenonexistent=True)).object
    assert isinstance(file, DepositFile)
    limits.check_package(deposit.fonds, deposit.file_count + 1, deposit.size + file.size)
    taken = set(deposit.files.filter(folder=file.folder).values_list("name", flat=True))
    if deposit.ready and file.name in taken:
        raise InputError("name-taken", Message("There is already a file called “%(name)s”.", name=file.path))
    file.name = unique_name(file.name, taken)
    file.signs = deposit.files.filter(pk=file.signs_id or 0, signs=None).first()
    if not file.values and (describer := draft.document_describer):
        prefill_document(deposit, describer, file)
    file.save(force_insert=True)
    if not file.signs:
        deposit.files.filter(pk__in=removed.signatures, signs=None, signatures=None).update(signs=file)
    removed.delete()
    draft.record(Message("%(name)s put “%(file)s” back.", name=draft.user, file=file))
    _rearranged(draft)


def make_final(deposit: Deposit, keep: int = 0) -> None:
    gone = dict(deposit.removed_files.undoable().values_list("pk", "pieces")[keep:])
    storage.delete_on_commit(piece for pieces in gone.values() for piece in pieces)
    deposit.removed_files.filter(pk__in=gone).update(pieces=[], row="")


def _rearranged(draft: Draft) -> None:
    if draft.deposit.ready:
        pair_as_described(draft)
    recheck_if_listed(draft.deposit)
    draft.files_changed()

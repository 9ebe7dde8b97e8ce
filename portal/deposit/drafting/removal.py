"""Removing a draft's files, and putting them back."""

from django.core import serializers

from portal.deposit import limits, storage
from portal.deposit.drafting.drafts import Draft, recheck_if_listed
from portal.deposit.drafting.files import pair_as_described, restriction_of
from portal.deposit.drafting.prefills import prefill_document
from portal.deposit.models import Deposit, DepositFile, RemovedFile
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import unique_name

MAX_KEPT = 50
"""Beyond these, the oldest removal is final."""


def remove(draft: Draft, file: DepositFile) -> None:
    """Its signatures stay, as documents."""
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
    file.delete()
    make_final(deposit, keep=MAX_KEPT)
    _rearranged(draft)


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

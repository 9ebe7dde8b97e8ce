"""Making, changing and discarding drafts."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property

from django.db import transaction
from django.db.models import Count, F, Sum
from django.utils import timezone

from portal.accounts.access import Access
from portal.audit.log import record
from portal.connectors.archive import Capability
from portal.deposit import storage
from portal.deposit.drafting.prefills import prefill
from portal.deposit.drafting.values import Changes, Describer
from portal.deposit.models import Batch, Deposit, DepositFile
from portal.deposit.states import OPEN, State
from portal.deposit.waking import wake
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import Record
from portal.packages.vocabulary import Meaning, Template

BULK_ROWS = 500


class Frozen(InputError):
    def __init__(self) -> None:
        super().__init__("deposit-frozen", Message("This deposit has been submitted, so it can no longer be changed."))


def default_template(access: Access, *, case_file: bool) -> Template:
    """A fonds that takes only case files takes a lone file as one."""
    templates = access.fonds.templates
    if found := next((t for t in templates if t.is_case_file == case_file), None):
        return found
    if templates and not case_file:
        return templates[0]
    raise InputError("no-template", Message("This fonds has no template for that kind of deposit."))


@transaction.atomic
def create(access: Access, template: Template | None, *, batch: Batch | None = None, name: str = "") -> Deposit:
    """With no template, it awaits a ready package."""
    if template is None and Capability.READY_PACKAGES not in access.archive.capabilities:
        raise InputError("no-ready-packages", Message("This archive does not take ready packages."))
    deposit = Deposit.objects.create(
        fonds=access.fonds,
        owner=access.user,
        batch=batch,
        name=name,
        ready=template is None,
        template_urn=template.urn if template else "",
    )
    if template:
        prefill(deposit, Describer(access.fonds, template.vocabulary))
        deposit.save(update_fields=["values", "guesses"])
    deposit.tell(Message("Started by %(name)s.", name=access.user))
    return deposit


class Draft:
    """A deposit that is locked for one change."""

    def __init__(self, deposit: Deposit) -> None:
        self.deposit = deposit

    @cached_property
    def describer(self) -> Describer:
        return Describer(self.deposit.fonds, self.deposit.template.vocabulary)

    @cached_property
    def document_describer(self) -> Describer | None:
        vocabulary = self.deposit.template.document_vocabulary if self.deposit.is_case_file else None
        return Describer(self.deposit.fonds, vocabulary) if vocabulary else None

    def describe(self, changes: Changes) -> None:
        deposit = self.deposit
        if not deposit.ready and (changed := self.describer.merge(deposit.values, changes, deposit.guesses)):
            deposit.sheet = _by_hand(deposit.sheet, changed)

    def describe_documents(self, changes: Mapping[int, Changes]) -> None:
        """By file id."""
        if not changes or not (describer := self.document_describer):
            return
        files = self.deposit.files.only("values", "sheet", "deposit_id")
        changed_files = []
        for file in files.in_bulk(list(changes)).values():
            if changed := describer.merge(file.values, changes[file.pk]):
                file.sheet = _by_hand(file.sheet, changed)
                changed_files.append(file)
        DepositFile.objects.bulk_update(changed_files, ["values", "sheet"], BULK_ROWS)

    def describe_all_documents(self, changes: Changes) -> None:
        self.describe_documents(dict.fromkeys(self.deposit.files.values_list("pk", flat=True), changes))

    def files_changed(self) -> None:
        deposit = self.deposit
        totals = deposit.files.aggregate(count=Count("pk"), size=Sum("size", default=0))
        deposit.file_count, deposit.size = totals["count"], totals["size"]
        if deposit.ready:
            return
        if not deposit.is_case_file and (document := deposit.files.filter(signs=None).first()):
            deposit.name = document.name
        prefill(deposit, self.describer)


_DRAFTED = (
    *("ready", "template_urn", "name", "title", "values", "guesses", "sheet", "notes"),
    *("file_count", "size", "preservation", "content_types"),
)


@contextmanager
def editing(access: Access, deposit: Deposit) -> Iterator[Draft]:
    """Every change goes through here. It makes a new version, which ends any approval of the last one."""
    with transaction.atomic():
        row = Deposit.objects.filter(pk=deposit.pk)
        if not row.editable_by(access).update(version=F("version") + 1, updated_at=timezone.now()):
            raise Frozen
        deposit.refresh_from_db(fields=[*_DRAFTED, "version", "state"])
        vars(deposit).pop("template", None)
        yield Draft(deposit)
        if not deposit.ready:
            deposit.title = Record(deposit.template.vocabulary, deposit.values).get(Meaning.TITLE)
        deposit.save(update_fields=_DRAFTED)
        if deposit.state == State.REVIEW:
            _note_amendment(access, deposit)
        wake(row)


def _note_amendment(access: Access, deposit: Deposit) -> None:
    message = Message("Amended by %(name)s.", name=access.user)
    last = deposit.events.last()
    if not last or last.message != message.to_json():
        deposit.tell(message)
        record("deposit.amended", access.user, fonds=deposit.fonds_id, deposit=deposit.pk, title=deposit.title)


def _by_hand(sheet: dict, changed: set[str]) -> dict:
    """What a person has typed over no longer comes from the sheet, and settles any doubt about its row."""
    if not sheet.get("row"):
        return {}
    kept = {part: {k: v for k, v in sheet.get(part, {}).items() if k not in changed} for part in ("columns", "unread")}
    return {"row": sheet["row"], **kept}


@transaction.atomic
def discard(deposit: Deposit) -> None:
    row = Deposit.objects.filter(pk=deposit.pk, state__in=OPEN)
    if not row.update(version=F("version") + 1):
        raise Frozen
    for holders in (deposit.files, deposit.uploads):
        storage.delete_on_commit(piece for pieces in holders.values_list("pieces", flat=True) for piece in pieces)
    deposit.files.update(signs=None)
    row.delete()


@transaction.atomic
def discard_batch(batch: Batch) -> None:
    """Its drafts go. What has been submitted stays, and the batch with it."""
    for deposit in batch.deposits.filter(state__in=OPEN):
        discard(deposit)
    storage.delete_on_commit(piece for pieces in batch.uploads.values_list("pieces", flat=True) for piece in pieces)
    batch.uploads.all().delete()
    if not batch.deposits.exists():
        batch.delete()

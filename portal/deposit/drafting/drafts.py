"""Making, changing and discarding drafts."""

from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from django.db import transaction
from django.db.models import Count, F, Sum
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.audit.log import record
from portal.connectors.archive import Capability
from portal.deposit import assembly, doubts, listing, storage
from portal.deposit.drafting.amendments import Amendments
from portal.deposit.drafting.prefills import prefill
from portal.deposit.drafting.values import Changes, Describer
from portal.deposit.models import Batch, Deposit, DepositFile, Described
from portal.deposit.models.described import ACCESS
from portal.deposit.origins import Origin
from portal.deposit.states import OPEN
from portal.deposit.waking import wake
from portal.packages.errors import InputError
from portal.packages.exchange import is_checksum_list, sole_subject
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.vocabulary import PUBLIC, Meaning, Template

BULK_ROWS = 500
MAX_REPLY_LENGTH = 2000
DESCRIPTION = ("values", "origins", "sheet")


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
def create(
    access: Access,
    template: Template | None,
    *,
    batch: Batch | None = None,
    name: str = "",
    folder: dict[str, Any] | None = None,
) -> Deposit:
    """With no template, it awaits a ready package. With no folder, it goes where its batch does."""
    if template is None and Capability.READY_PACKAGES not in access.archive.capabilities:
        raise InputError("no-ready-packages", Message("This archive does not take ready packages."))
    deposit = Deposit.objects.create(
        fonds=access.fonds,
        owner=access.user,
        batch=batch,
        name=name,
        folder=folder or (batch.folder if batch else {}),
        ready=template is None,
        template_urn=template.urn if template else "",
    )
    if template:
        prefill(deposit, describer_of(deposit), is_new=True)
        _copy_for_lists(deposit)
        deposit.save(update_fields=_DRAFTED)
    deposit.tell(Message("Started by %(name)s.", name=access.user))
    return deposit


def describer_of(deposit: Deposit) -> Describer:
    return Describer(deposit.fonds, deposit.vocabulary)


def document_describer_of(deposit: Deposit) -> Describer | None:
    vocabulary = deposit.template.document_vocabulary if deposit.is_case_file else None
    return Describer(deposit.fonds, vocabulary, is_whole=False) if vocabulary else None


class Draft:
    """A deposit that is locked for one person's change."""

    def __init__(self, deposit: Deposit, user: User) -> None:
        self.deposit, self.user = deposit, user
        self.choice = Origin.choice_of(user, deposit.version)
        self.amendments = Amendments(deposit, user)

    @cached_property
    def describer(self) -> Describer:
        return describer_of(self.deposit)

    @cached_property
    def document_describer(self) -> Describer | None:
        return document_describer_of(self.deposit)

    def describe(self, changes: Changes) -> None:
        deposit = self.deposit
        if changes and not deposit.ready:
            before = self.describer.choose(deposit, changes, self.choice)
            _settle_by_hand(deposit, {*changes, *before})
            self.amendments.of_whole(deposit.vocabulary, before)

    def describe_documents(self, changes: Mapping[int, Changes]) -> None:
        """By file id."""
        if not (describer := self.document_describer):
            return
        files = self.deposit.files.only("folder", "name", "deposit_id", *DESCRIPTION)
        before = {}
        for file in files.in_bulk([pk for pk in changes if changes[pk]]).values():
            before[file] = describer.choose(file, changes[file.pk], self.choice)
            _settle_by_hand(file, set(changes[file.pk]))
        DepositFile.objects.bulk_update(before, DESCRIPTION, BULK_ROWS)
        self.amendments.of_documents(describer.vocabulary, before)

    def describe_all_documents(self, changes: Changes) -> None:
        documents = self.deposit.files.filter(signs=None)
        self.describe_documents(dict.fromkeys(documents.values_list("pk", flat=True), changes))

    def confirm_public(self, file: DepositFile | None) -> None:
        """Of a file or the whole, where no field asks. The choice is kept as a value, so its form can undo it."""
        item = file if file and self.deposit.is_case_file else self.deposit
        if self.deposit.ready or item.is_restricted:
            raise InputError(
                "restricted-since", Message("It was restricted after you opened that page, and it stays restricted.")
            )
        item.put(ACCESS, [PUBLIC], self.choice)
        if isinstance(item, DepositFile):
            item.save(update_fields=DESCRIPTION)
        self.record(Message("%(name)s confirmed that “%(what)s” is public.", name=self.user, what=file or self.deposit))

    def record(self, message: Message) -> None:
        """For a change that the timeline must tell even of a draft that nobody else has seen."""
        self.amendments.note(message)
        if not self.deposit.submitted_at:
            self.deposit.tell(message)

    def answer(self, reply: str) -> None:
        """To the archivist who returned it."""
        deposit, reply = self.deposit, clean(reply).strip()[:MAX_REPLY_LENGTH]
        if deposit.returned and deposit.is_open and reply != deposit.reply:
            deposit.reply = reply
            self.amendments.note(Message("%(name)s replied: %(reply)s", name=self.user, reply=reply or "—"), "reply")

    def set_option(self, name: str, value: object, label: Message) -> None:
        if getattr(self.deposit, name) != value:
            setattr(self.deposit, name, value)
            self.amendments.note(Message("%(name)s changed “%(option)s”.", name=self.user, option=label), name)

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
    *("ready", "template_urn", "name", *DESCRIPTION, "doubts", "notes", *listing.COLUMNS),
    *("file_count", "size", "preservation", "content_types", "reply", "unanswered", "folder"),
)


@contextmanager
def editing(access: Access, deposit: Deposit) -> Iterator[Draft]:
    """Every change goes through here. It makes a new version, which ends any approval of the last one."""
    with transaction.atomic():
        row = Deposit.objects.filter(pk=deposit.pk)
        if not row.editable_by(access).update(version=F("version") + 1, updated_at=timezone.now()):
            raise Frozen
        deposit.refresh_from_db(fields=[*_DRAFTED, "version", "state", "submitted_at", "returned"])
        forget_template(deposit)
        yield (draft := Draft(deposit, access.user))
        if not deposit.ready:
            _copy_for_lists(deposit)
        deposit.unanswered &= not draft.amendments
        deposit.save(update_fields=_DRAFTED)
        draft.amendments.keep()
        wake(row)


def forget_template(deposit: Deposit) -> None:
    for cached in ("template", "vocabulary"):
        vars(deposit).pop(cached, None)


def _copy_for_lists(deposit: Deposit) -> None:
    deposit.title = ""  # Or the package would fall back on it.
    package = assembly.outline(deposit)
    vars(deposit).update(listing.columns_of(deposit, package), title=package.root.get(Meaning.TITLE))


def _settle_by_hand(item: Described, names: set[str]) -> None:
    """What a person has typed no longer comes from the sheet, and a missing row no longer matters."""
    item.sheet.pop("fault", None)
    for part in ("columns", "unread", "notes", "conflicts"):
        if part in item.sheet:
            item.sheet[part] = {name: said for name, said in item.sheet[part].items() if name not in names}


@transaction.atomic
def set_doubts_aside(access: Access, target: Deposit | Batch, keys: Container[str]) -> None:
    """The access is right as it stands, whatever the sheet said in those places."""
    deposits = target.deposits.open() if isinstance(target, Batch) else Deposit.objects.filter(pk=target.pk)
    for deposit, standing in doubts.in_the_way_of(deposits).items():
        if not (found := [doubt for doubt in standing if doubt.key in keys]):
            continue
        with editing(access, deposit) as draft:
            deposit.doubts = [kept for kept in deposit.doubts if doubts.Doubt.from_json(kept) not in found]
            cause = found[0].message
            draft.record(
                Message("%(name)s chose to ignore this in the sheet: %(cause)s", name=access.user, cause=cause)
            )
        facts: dict[str, Any] = {"deposit": deposit.pk, "title": deposit.title, "entries": len(found)}
        record("deposit.sheet_overruled", access.user, fonds=deposit.fonds_id, **facts)
    for batch in Batch.objects.select_for_update().filter(pk=target.pk) if isinstance(target, Batch) else ():
        batch.doubts = [kept for kept in batch.doubts if doubts.Doubt.from_json(kept).key not in keys]
        batch.save(update_fields=["doubts"])


@transaction.atomic
def discard(deposit: Deposit) -> None:
    row = Deposit.objects.filter(pk=deposit.pk, state__in=OPEN)
    if not row.update(version=F("version") + 1):
        raise Frozen
    for holders in (deposit.files, deposit.uploads, deposit.removed_files):
        storage.delete_on_commit(piece for pieces in holders.values_list("pieces", flat=True) for piece in pieces)
    deposit.files.update(signs=None)
    row.delete()
    recheck_if_listed(deposit)


def recheck_if_listed(deposit: Deposit) -> None:
    """A checksum list in a batch speaks for the other deposits, so their checks change when it comes or goes."""
    if deposit.batch_id and is_checksum_list(deposit.name):
        others = Deposit.objects.filter(batch=deposit.batch_id).exclude(pk=deposit.pk)
        named = others.filter(name=sole_subject(deposit.name))
        wake((named if sole_subject(deposit.name) and named.exists() else others).open())


@transaction.atomic
def discard_batch(batch: Batch) -> None:
    """Its drafts go. What has been submitted stays, and the batch with it."""
    list(batch.deposits.open().select_for_update().order_by("pk").values("pk"))  # Deposits are locked first.
    Batch.objects.filter(pk=batch.pk).update(turn=F("turn") + 1, heartbeat_at=None)  # Nothing more is placed.
    for deposit in batch.deposits.open():
        discard(deposit)
    storage.delete_on_commit(piece for pieces in batch.uploads.values_list("pieces", flat=True) for piece in pieces)
    batch.uploads.all().delete()
    if not batch.deposits.exists():
        batch.delete()

"""Describes many deposits, or a case file's documents, from a filled-in spreadsheet."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from portal.accounts.access import Access
from portal.deposit import doubts
from portal.deposit.drafting import drafts, sheet_marks
from portal.deposit.drafting.access_words import access_in
from portal.deposit.drafting.sheet_cells import apply_cells
from portal.deposit.drafting.sheet_names import Target, key_of, name_in, names_of
from portal.deposit.drafting.sheet_unread import AccessReader, Doubts, strictest
from portal.deposit.drafting.sheet_writing import KEY_HEAD
from portal.deposit.drafting.sheets import FilledSheet
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Batch, Deposit, DepositFile, Described
from portal.deposit.models.described import ACCESS
from portal.deposit.origins import BATCH_SHEET, OWN_SHEET
from portal.deposit.problems import Problem
from portal.deposit.states import State
from portal.deposit.waking import wake
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import Row
from portal.packages.vocabulary import PUBLIC, RESTRICTED

Rows = dict[int | None, list[Row]]
"""A deposit's own under None, and its documents' by their ids."""


@dataclass
class Outcome:
    remarks: list[Problem] = field(default_factory=list)
    """What belongs to no one deposit. Faults in a row's values show in its deposit's checks."""
    changed: int = 0
    conflicts: int = 0
    opened: list[str] = field(default_factory=list)
    """The deposits that somebody had restricted, and that are now public."""


def apply(
    sheet: FilledSheet, access: Access, deposits: Sequence[Deposit], parent: str = "", batch: Batch | None = None
) -> Outcome:
    """With `batch`, it also bears on the folders that are added later."""
    reading = _Reading(sheet, deposits, parent, BATCH_SHEET if batch else OWN_SHEET)
    if batch:
        with transaction.atomic():
            for held in Batch.objects.select_for_update().filter(pk=batch.pk):
                held.doubts = doubts.renewed(held.doubts, reading.statements, reading.doubts.unplaced)
                held.has_sheet = True
                held.save(update_fields=["doubts", "has_sheet"])
        known = {deposit.pk for deposit in deposits}
        for late in (deposit for deposit in batch.deposits.open() if deposit.pk not in known):
            with suppress(drafts.Frozen), transaction.atomic():
                await_row(late, batch)
                with drafts.editing(access, late):
                    pass  # A new version, which is checked again.
    # Each deposit is changed in a transaction of its own, so that others can work meanwhile.
    for deposit in filter(reading.restricts, deposits if len(deposits) > 1 else ()):
        _change_doubts(deposit, lambda kept: [*kept, doubts.CUT_SHORT.to_json()])
    for deposit in deposits:
        reading.apply_to(access, deposit)
    return reading.outcome


@transaction.atomic
def _change_doubts(deposit: Deposit, change: Callable[[list[dict]], list[dict]]) -> None:
    """Also of one that has been submitted. If it may have been sent, they count once it is retried or comes back."""
    row = Deposit.objects.filter(pk=deposit.pk).exclude(state=State.ARCHIVED)
    for held in row.select_for_update():
        before, held.doubts = doubts.in_the_way(held, held.applied_access), change(held.doubts)
        row.update(doubts=held.doubts)
        if (held.is_open or held.is_unsent) and doubts.in_the_way(held, held.applied_access) != before:
            row.update(version=F("version") + 1, due_at=timezone.now())
            row.filter(state=State.QUEUED).update(state=State.CHECKING)


def await_row(deposit: Deposit, batch: Batch) -> None:
    """For a deposit that joins its batch after a sheet was read, which may have had a row for it."""
    batch.refresh_from_db(fields=["doubts", "has_sheet"])
    if batch.has_sheet:
        late = Message(
            "“%(name)s” was added after the sheet was read. Upload the sheet again, or describe it here.",
            name=deposit.name,
        )
        sheet = {} if deposit.ready else {"fault": late.to_json()}
        Deposit.objects.filter(pk=deposit.pk).update(sheet=sheet, doubts=batch.doubts)


class _Reading:
    def __init__(self, sheet: FilledSheet, deposits: Sequence[Deposit], parent: str, kind: str) -> None:
        self._kind = kind
        self.outcome = Outcome()
        self.statements: list[doubts.Statement] = []
        self._sheet = sheet
        case_files = [deposit.pk for deposit in deposits if deposit.is_case_file]
        files = list(DepositFile.objects.filter(deposit__in=case_files).only("folder", "name", "sheet", "deposit_id"))
        self._names = names_of(deposits, files, parent)
        naming, targets = sheet.match(self._names)
        key = sheet.key_among(naming)
        if len(deposits) == len(targets) == 1 and (key is None or not name_in(sheet.sheet.rows[0], key)):
            targets = [(deposits[0], None)]
        self._key = key if len(naming) < 2 else None
        self._unknown = sheet.unknown_columns([*naming, key])
        built_here = next((deposit for deposit in deposits if not deposit.ready), None)
        self._access = AccessReader(sheet, drafts.describer_of(built_here) if built_here else None)
        self._rows: dict[int, Rows] = defaultdict(lambda: defaultdict(list))
        matched = list(zip(sheet.sheet.rows, targets, strict=True))
        for row, target in matched:
            if target:
                self._rows[target[0].pk][target[1].pk if target[1] else None].append(row)
        self.doubts = Doubts(deposits, files, self._names, {pk for pk, rows in self._rows.items() if None in rows})
        self._look_at_columns(matched)
        for row, target in matched:
            self._look_at_row(row, target)
        self._look_at_asides()

    def _remark(self, code: str, message: Message, *, warning: bool = True) -> None:
        self.outcome.remarks.append(Problem(code, message, warning=warning))

    def _look_at_columns(self, matched: list[tuple[Row, Target | None]]) -> None:
        for column in self._unknown:
            head = self._sheet.head(column)
            if not (is_ours := self._sheet.is_for_information(column)):
                self._remark(
                    "sheet-column", Message("The column “%(column)s” is no field, and was ignored.", column=head)
                )
            for row, target in matched:
                says = self._written_over(row, column, target) if is_ours else self._access.hinted(row, column)
                if target and says:
                    message = Message(
                        "Row %(row)s says “%(cell)s” in the column “%(column)s”, which is no field. "
                        "If that gives access, head the column “%(access)s”.",
                        row=row.number,
                        cell=row.cells[column][:80],
                        column=head,
                        access=Message("Access"),
                    )
                    self.doubts.add(message, says, target)

    def _written_over(self, row: Row, column: int, target: Target | None) -> str:
        """What somebody wrote in the column that only shows access."""
        cell = row.cells[column]
        if not target or sheet_marks.mark(target[1] or target[0], sheet_marks.APPLIED, [cell]) in self._sheet.marks(
            row
        ):
            return ""
        return access_in(cell.rpartition(":")[2], with_reason=True)

    def _look_at_row(self, row: Row, target: Target | None) -> None:
        says, name = self._access.stated(row), "" if self._key is None else name_in(row, self._key)
        if target is None:
            self._remark("sheet-stray-row", message := self._stray(row, name), warning=False)
            says = strictest((says, *(self._access.hinted(row, column) for column in self._unknown)))
            self.doubts.add(message, says, None, name, self._place(row))
        elif says and (cause := self._why_unused(row, target)):
            self.doubts.add(Message("Row %(row)s: %(cause)s", row=row.number, cause=cause), says, target)
        elif says:
            is_new = (target[1] or target[0]).sheet.get("says") != says
            self.statements.append(doubts.Statement(says, key_of(target), name, self._place(row), is_new))

    def _place(self, row: Row) -> str:
        return f"{row.number}/{len(self._sheet.sheet.rows)}"

    def _why_unused(self, row: Row, target: Target) -> Message | None:
        deposit, file = target
        if deposit.ready:
            return Message("A ready package brings its own description, so the sheet cannot give its access.")
        vocabulary = deposit.template.document_vocabulary if file else deposit.vocabulary
        if not (vocabulary and vocabulary.field(ACCESS)):
            return Message("“%(name)s” has no access field, so the sheet cannot give its access.", name=file or deposit)
        if len(self._rows[deposit.pk][file.pk if file else None]) > 1:
            return Message("Another row describes the same thing, so neither was used.")
        return row.problem

    def _stray(self, row: Row, name: str) -> Message:
        if self._key is None or not name:
            return Message(
                "Row %(row)s names no folder or file in a column “%(column)s”.", row=row.number, column=KEY_HEAD
            )
        cause = Message("“%(name)s” names no folder or file, or more than one.", name=name)
        head = self._sheet.head(self._key)
        return Message("Row %(row)s, column “%(column)s”: %(cause)s", row=row.number, column=head, cause=cause)

    def _look_at_asides(self) -> None:
        for aside in self._sheet.sheet.asides:
            about_ours = [found for found in self._access.aside(aside, self._names) if found[1] or found[3]]
            for number, target, name, says in about_ours:
                where = Message("Tab “%(tab)s”, row %(row)s", tab=aside.tab, row=number)
                message = Message(
                    "%(where)s speaks of access to “%(name)s”, but lies outside the table that was read. "
                    "Put all rows in one table.",
                    where=where if aside.tab else Message("Row %(row)s", row=number),
                    name=name,
                )
                self.doubts.add(message, says, target, name)
            if aside.tab and len(aside.rows) > 1 and about_ours:
                message = Message("Only one table is read, and rows on the tab “%(tab)s” were ignored.", tab=aside.tab)
                self._remark("sheet-tab", message)

    def restricts(self, deposit: Deposit) -> bool:
        return deposit.is_open and bool(self.doubts.by_deposit.get(deposit.pk) or self._restricting_row(deposit))

    def _restricting_row(self, deposit: Deposit) -> Row | None:
        rows = chain(*self._rows[deposit.pk].values())
        return next((row for row in rows if self._access.stated(row) not in ("", PUBLIC)), None)

    def apply_to(self, access: Access, deposit: Deposit) -> None:
        rows, raised = self._rows[deposit.pk], self.doubts.by_deposit.get(deposit.pk, [])
        if not (
            raised
            or deposit.doubts
            or self.restricts(deposit)
            or (not deposit.ready and (rows or not deposit.sheet.get("row")))
        ):
            return
        try:
            with drafts.editing(access, deposit) as draft:
                draft.choice = replace(draft.choice, sheet=self._kind)
                was_closed = not deposit.public and (deposit.is_decided(ACCESS) or bool(deposit.access.get("causes")))
                deposit.doubts = doubts.renewed(deposit.doubts, self.statements, raised)
                if not deposit.ready:
                    self._describe(draft, rows)
        except drafts.Frozen:
            self._too_late(deposit, raised)
            return
        if was_closed and deposit.public:
            self.outcome.opened.append(str(deposit))

    def _too_late(self, deposit: Deposit, raised: list[doubts.Doubt]) -> None:
        """It has been submitted. If it has not gone yet, it is held back."""
        if row := self._restricting_row(deposit):
            message = Message(
                "Row %(row)s restricts “%(title)s”, which has been submitted as public already. "
                "Take it back if you still can, or else tell an archivist.",
                row=row.number,
                title=deposit,
            )
            if deposit.public or deposit.is_left_to_archive:
                self.outcome.remarks.insert(0, Problem("sheet-too-late", message))
                late = Message("Row %(row)s of a sheet restricted it after it was submitted.", row=row.number)
                target = next(pk for pk, rows in self._rows[deposit.pk].items() if row in rows)
                raised = [*raised, doubts.Doubt(late, RESTRICTED, f"{deposit.pk}/{target or ''}")]
        _change_doubts(deposit, lambda kept: doubts.renewed(kept, self.statements, raised))
        wake(Deposit.objects.filter(pk=deposit.pk, state__in=(State.REVIEW, State.CHECKING), due_at__isnull=False))

    def _describe(self, draft: drafts.Draft, rows: Rows) -> None:
        deposit = draft.deposit
        if own := rows.get(None):
            draft.amendments.of_whole(deposit.vocabulary, self._merge(draft, draft.describer, deposit, own))
        elif not rows and not deposit.sheet.get("row"):
            missing = Message("The sheet has no row for “%(name)s”. Add one, or describe it here.", name=deposit.name)
            deposit.sheet["fault"] = missing.to_json()
        if describer := draft.document_describer:
            files = deposit.files.in_bulk([pk for pk in rows if pk])
            before = {file: self._merge(draft, describer, file, rows[pk]) for pk, file in files.items()}
            DepositFile.objects.bulk_update(before, drafts.DESCRIPTION, drafts.BULK_ROWS)
            draft.amendments.of_documents(describer.vocabulary, before)

    def _merge(self, draft: drafts.Draft, describer: Describer, item: Described, rows: list[Row]) -> Values:
        """A blank cell changes nothing. Returns what the changed fields held before."""
        row, columns = rows[0], self._sheet.columns(describer.vocabulary)
        if len(rows) > 1:
            clash = Message(
                "Rows %(first)s and %(second)s both describe this.", first=row.number, second=rows[1].number
            )
            item.sheet["fault"] = clash.to_json()
            return {}
        cells: Values = {}
        unread = {}
        for column, described in columns.items():
            try:
                if row.cells[column] and (
                    texts := describer.spell(described, self._sheet.texts(row, column, described))
                ):
                    cells[described.name] = list(dict.fromkeys((*cells.get(described.name, ()), *texts)))
            except InputError as error:
                unread[described.name] = error.message.to_json()
        before, conflicts = apply_cells(describer, item, cells, self._sheet.marks(row), draft.choice)
        item.sheet = {
            "row": row.number,
            "cells": item.sheet["cells"],
            "says": ("" if row.problem else self._access.stated(row)) or item.sheet.get("says", ""),
            "columns": {described.name: self._sheet.head(column) for column, described in columns.items()},
            "unread": unread,
            "conflicts": {name: conflict.to_json() for name, conflict in conflicts.items()},
        }
        self.outcome.changed += len(before)
        self.outcome.conflicts += len(conflicts)
        return before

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
from portal.deposit.drafting.sheet_rows import Cells, Tab, clash, given_names
from portal.deposit.drafting.sheet_unread import Doubts, access_of_tab, strictest
from portal.deposit.drafting.sheet_writing import KEY_HEAD
from portal.deposit.drafting.sheets import FilledSheet, Table
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Batch, Deposit, DepositFile, Described
from portal.deposit.models.described import ACCESS
from portal.deposit.origins import BATCH_SHEET, OWN_SHEET
from portal.deposit.problems import Problem
from portal.deposit.states import State
from portal.deposit.waking import wake
from portal.packages.messages import Message
from portal.packages.sheets import Aside, Row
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
        case_files = [deposit.pk for deposit in deposits if deposit.is_case_file]
        files = list(DepositFile.objects.filter(deposit__in=case_files).only("folder", "name", "sheet", "deposit_id"))
        self._names = names_of(deposits, files, parent)
        built_here = next((deposit for deposit in deposits if not deposit.ready), None)
        describer = drafts.describer_of(built_here) if built_here else None
        self._main = Tab(sheet.tables[0], self._names, describer, deposits[0] if len(deposits) == 1 else None)
        tabs = [self._main, *(Tab(table, self._names, describer, None) for table in sheet.tables[1:])]
        self._tabs = {tab.table.tab: tab for tab in tabs if tab.is_about_records(self._main, len(deposits))}
        self._rows: dict[int, Rows] = defaultdict(lambda: defaultdict(list))
        for row, target in chain(*(tab.matched for tab in self._tabs.values())):
            if target:
                self._rows[target[0].pk][target[1].pk if target[1] else None].append(row)
        self.doubts = Doubts(deposits, files, self._names, {pk for pk, rows in self._rows.items() if None in rows})
        for tab in self._tabs.values():
            self._look_at_columns(tab)
            for row, target in tab.matched:
                self._look_at_row(tab, row, target)
        unused = [tab.as_aside() for tab in tabs if tab.table.tab not in self._tabs]
        for aside in unused:
            self._remark(
                "sheet-tab", Message("The tab “%(tab)s” names no folder or file, and was ignored.", tab=aside.tab)
            )
        self._look_at_asides([*sheet.asides, *unused])

    def _stated(self, row: Row) -> str:
        return self._tabs[row.tab].access.stated(row)

    def _with_tables(self, rows: list[Row]) -> list[tuple[Table, Row]]:
        return [(self._tabs[row.tab].table, row) for row in rows]

    def _remark(self, code: str, message: Message, *, warning: bool = True) -> None:
        self.outcome.remarks.append(Problem(code, message, warning=warning))

    def _look_at_columns(self, tab: Tab) -> None:
        for column in tab.unknown:
            head = tab.table.head(column)
            if not (is_ours := tab.table.is_for_information(column)):
                self._remark(
                    "sheet-column", Message("The column “%(column)s” is no field, and was ignored.", column=head)
                )
            for row, target in tab.matched:
                says = self._written_over(tab, row, column, target) if is_ours else tab.access.hinted(row, column)
                if target and says:
                    message = Message(
                        "Row %(row)s says “%(cell)s” in the column “%(column)s”, which is no field. "
                        "If that gives access, head the column “%(access)s”.",
                        row=row.label,
                        cell=row.cells[column][:80],
                        column=head,
                        access=Message("Access"),
                    )
                    self.doubts.add(message, says, target)

    def _written_over(self, tab: Tab, row: Row, column: int, target: Target | None) -> str:
        """What somebody wrote in the column that only shows access."""
        cell = row.cells[column]
        if not target or sheet_marks.mark(target[1] or target[0], sheet_marks.APPLIED, [cell]) in tab.table.marks(row):
            return ""
        return access_in(cell.rpartition(":")[2], with_reason=True)

    def _look_at_row(self, tab: Tab, row: Row, target: Target | None) -> None:
        says, name = self._stated(row), "" if tab.key is None else name_in(row, tab.key)
        of_tab = access_of_tab(row.tab)
        if target is None:
            self._remark("sheet-stray-row", message := self._stray(tab, row, name), warning=False)
            says = says if tab.access.under_other_heads(row) is None else RESTRICTED
            says = strictest((says, *(tab.access.hinted(row, column) for column in tab.unknown))) or of_tab
            self.doubts.add(message, says, None, name, self._place(row))
        elif says and (cause := self._why_unused(row, target)):
            self.doubts.add(Message("Row %(row)s: %(cause)s", row=row.label, cause=cause), says, target)
        elif (doubted := tab.access.under_other_heads(row)) is not None:
            message = Message(
                "Row %(row)s says “%(cell)s” under a second row of heads. Move that table to a tab of its own.",
                row=row.label,
                cell=row.cells[doubted][:80],
            )
            self.doubts.add(message, RESTRICTED, target)
        elif says and (says != PUBLIC or of_tab in ("", PUBLIC) or tab.access.is_written(row)):
            is_new = (target[1] or target[0]).sheet.get("says") != says
            self.statements.append(doubts.Statement(says, key_of(target), name, self._place(row), is_new))
        elif of_tab:
            message = Message(
                "Row %(row)s gives no access, though the name of its tab speaks of it. Fill in a column “%(access)s”.",
                row=row.label,
                access=Message("Access"),
            )
            self.doubts.add(message, of_tab, target)

    def _place(self, row: Row) -> str:
        return f"{row.number}/{len(self._tabs[row.tab].matched)}"

    def _why_unused(self, row: Row, target: Target) -> Message | None:
        deposit, file = target
        if deposit.ready:
            return Message("A ready package brings its own description, so the sheet cannot give its access.")
        vocabulary = deposit.template.document_vocabulary if file else deposit.vocabulary
        if not (vocabulary and vocabulary.field(ACCESS)):
            return Message("“%(name)s” has no access field, so the sheet cannot give its access.", name=file or deposit)
        if clash(self._with_tables(self._rows[deposit.pk][file.pk if file else None]), vocabulary):
            return Message("Another row describes the same thing, so neither was used.")
        return row.problem

    def _stray(self, tab: Tab, row: Row, name: str) -> Message:
        if tab.key is None or not name:
            return Message(
                "Row %(row)s names no folder or file in a column “%(column)s”.", row=row.label, column=KEY_HEAD
            )
        cause = Message("“%(name)s” names no folder or file, or more than one.", name=name)
        head = tab.table.head(tab.key)
        return Message("Row %(row)s, column “%(column)s”: %(cause)s", row=row.label, column=head, cause=cause)

    def _look_at_asides(self, asides: list[Aside]) -> None:
        given = given_names(self._tabs.values() if asides else ())
        for aside in asides:
            rows = self._main.access.aside(aside, self._names, given)
            about_ours = [found for found in rows if found[1] or found[3]]
            if aside.is_hidden:
                self._look_at_hidden(aside, about_ours)
                continue
            for number, target, name, says in about_ours:
                where = Message("Tab “%(tab)s”, row %(row)s", tab=aside.tab, row=number)
                message = Message(
                    "%(where)s speaks of access to “%(name)s”, but lies outside the tables that were read. "
                    "Put it under column heads such as “%(key)s” and “%(access)s”.",
                    key=KEY_HEAD,
                    access=Message("Access"),
                    where=where if aside.tab else Message("Row %(row)s", row=number),
                    name=name,
                )
                self.doubts.add(message, says, target, name)
            if aside.tab and len(aside.rows) > 1 and about_ours:
                message = Message(
                    "Rows on the tab “%(tab)s” are under no known column heads, and were ignored.", tab=aside.tab
                )
                self._remark("sheet-tab", message)

    def _look_at_hidden(self, aside: Aside, rows: list[tuple[int, Target | None, str, str]]) -> None:
        """It is often an older version, so nothing is taken from it. Yet it may be the only place that restricts."""
        for _, target, name, says in (row for row in rows if row[3] != PUBLIC):
            message = Message(
                "The hidden tab “%(tab)s” speaks of access to “%(name)s”, and was not read. Show it, or delete it.",
                tab=aside.tab,
                name=name,
            )
            self.doubts.add(message, says, target, name)

    def restricts(self, deposit: Deposit) -> bool:
        return deposit.is_open and bool(self.doubts.by_deposit.get(deposit.pk) or self._restricting_row(deposit))

    def _restricting_row(self, deposit: Deposit) -> Row | None:
        rows = chain(*self._rows[deposit.pk].values())
        return next((row for row in rows if self._stated(row) not in ("", PUBLIC)), None)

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
                row=row.label,
                title=deposit,
            )
            if deposit.public or deposit.is_left_to_archive:
                self.outcome.remarks.insert(0, Problem("sheet-too-late", message))
                late = Message("Row %(row)s of a sheet restricted it after it was submitted.", row=row.label)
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
        if pair := clash(self._with_tables(rows), describer.vocabulary):
            fault = Message(
                "Rows %(first)s and %(second)s both describe this.", first=pair[0].label, second=pair[1].label
            )
            item.sheet["fault"] = fault.to_json()
            return {}
        cells, marks = Cells(), set()
        for table, row in self._with_tables(rows):
            cells.take(describer, table, row)
            marks |= table.marks(row)
        cells.join(describer)
        before, conflicts = apply_cells(describer, item, cells.values, marks, draft.choice)
        item.sheet = {
            "row": rows[0].number,
            "cells": item.sheet["cells"],
            "says": strictest(self._stated(row) for row in rows if not row.problem) or item.sheet.get("says", ""),
            "columns": {name: head for name, (_, head) in cells.places.items()},
            "tabs": {name: [row.number, row.tab] for name, (row, _) in cells.places.items() if row.tab},
            "unread": {name: cause.to_json() for name, cause in cells.unread.items()},
            "notes": {name: note.to_json() for name, note in cells.notes.items() if name not in conflicts},
            "conflicts": {name: conflict.to_json() for name, conflict in conflicts.items()},
        }
        self.outcome.changed += len(before)
        self.outcome.conflicts += len(conflicts)
        return before

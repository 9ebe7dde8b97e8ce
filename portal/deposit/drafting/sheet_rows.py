"""Each tab's rows with what they are about, and the values that they give."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from portal.deposit.drafting.sheet_names import Names, Target, name_in
from portal.deposit.drafting.sheet_unread import AccessReader
from portal.deposit.drafting.sheets import NAMING, Table
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Deposit
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import Aside, Row
from portal.packages.values import joined
from portal.packages.vocabulary import Field, Meaning, Vocabulary


class Tab:
    """`only` is the deposit that a single row without a name is about."""

    def __init__(self, table: Table, names: Names[Target], describer: Describer | None, only: Deposit | None) -> None:
        self.table, rows = table, table.sheet.rows
        naming, targets = table.match(names)
        key = table.key_among(naming)
        if only and len(rows) == 1 and (key is None or not name_in(rows[0], key)):
            targets = [(only, None)]
        self.naming_heads = {table.head(column) for column in naming}
        self.key = key if len(naming) < 2 else None
        self.unknown = table.unknown_columns([*naming, key])
        self.access = AccessReader(table, describer)
        self.matched = list(zip(rows, targets, strict=True))

    def is_about_records(self, main: "Tab", deposits: int) -> bool:
        """A list of series or terms has known heads too, but names no folder or file, and has no column for one."""
        has_column = self.table.has_key_head or not main.naming_heads.isdisjoint(self.table.sheet.heads)
        meaning = self.table.columns_meaning
        describes = meaning(Meaning.ACCESS) and meaning(*NAMING) and not meaning(Meaning.SERIES_CODE)
        may_be_its_own_row = meaning(Meaning.ACCESS) and deposits == len(self.matched) == 1
        return self is main or has_column or bool(self.naming_heads or describes or may_be_its_own_row)

    def as_aside(self) -> Aside:
        sheet = self.table.sheet
        rows = {sheet.rows[0].number - 1: sheet.heads} | {row.number: row.cells for row in sheet.rows}
        filled = {at: {column: text for column, text in enumerate(cells) if text} for at, cells in rows.items()}
        return Aside(self.table.tab, filled)


def given_names(tabs: Iterable[Tab]) -> Names[Target]:
    """The codes and titles that the sheet itself gives, by which another tab may refer to the same things."""
    names: Names[Target] = Names("")
    for tab in tabs:
        for column in tab.table.columns_meaning(*NAMING):
            for row, target in tab.matched:
                if target:
                    names.add(target, name_in(row, column))
    return names


def clash(rows: Sequence[tuple[Table, Row]], vocabulary: Vocabulary) -> tuple[Row, Row] | None:
    """Two of one thing's rows that cannot both be used. Rows on different tabs may complete each other."""
    by_tab: dict[str, Row] = {}
    by_field: dict[str, tuple[Row, str]] = {}
    for table, row in rows if len(rows) > 1 else ():
        if (first := by_tab.setdefault(row.tab, row)) is not row:
            return first, row
        for column, described in table.columns(vocabulary).items():
            if text := row.cells[column]:
                first, said = by_field.setdefault(described.name, (row, text))
                if first is not row and said != text:
                    return first, row
    return None


@dataclass
class Cells:
    """What one thing's rows say, by field."""

    values: Values = field(default_factory=dict)
    unread: dict[str, Message] = field(default_factory=dict)
    notes: dict[str, Message] = field(default_factory=dict)
    places: dict[str, tuple[Row, str]] = field(default_factory=dict)
    """The row and the column's head."""

    def take(self, describer: Describer, table: Table, row: Row) -> None:
        for column, described in table.columns(describer.vocabulary).items():
            if row.cells[column] or described.name not in self.places:
                self.places[described.name] = row, table.head(column)
            if row.cells[column]:
                try:
                    self._take_cell(describer, table, row, column, described)
                except InputError as error:
                    self.unread[described.name] = error.message

    def _take_cell(self, describer: Describer, table: Table, row: Row, column: int, described: Field) -> None:
        name, readings = described.name, table.readings(row, column, described)
        if note := next((reading.note for reading in readings if reading.note), None):
            self.notes[name] = note
        if texts := describer.spell(described, [reading.text for reading in readings]):
            self.values[name] = list(dict.fromkeys((*self.values.get(name, ()), *texts)))

    def join(self, describer: Describer) -> None:
        """Where several columns gave a field that takes one text."""
        for described in describer.vocabulary.fields:
            if described.name in self.values and described.name not in describer.lists:
                self.values[described.name] = joined(described, self.values[described.name])

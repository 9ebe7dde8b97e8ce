"""Describing many deposits, or a case file's documents, in a spreadsheet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import IO, Any

from django.conf import settings
from django.utils import translation

from portal.accounts.access import Access
from portal.archives.models import Fonds
from portal.deposit.drafting import drafts
from portal.deposit.drafting.sheet_names import Names, T, name_in
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.problems import Problem
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import MAX_SHEET_BYTES, Row, read_sheet, write_xlsx
from portal.packages.text import fold
from portal.packages.values import normalise
from portal.packages.vocabulary import Field, Meaning, Vocabulary

KEY_HEAD = Message("Folder or file")
_OTHER_KEY_HEADS = (
    "Folder|File|Path|Name|Filename|File name|Directory|Carpeta|Fitxer|Nom|Ruta|Archivo|Fichero|Nombre|"
    "Ordner|Datei|Pfad|Dossier|Fichier|Chemin"
)
_NAMING = (Meaning.REFERENCE_CODE, Meaning.FILE_NUMBER, Meaning.TITLE)

Target = tuple[Deposit, DepositFile | None]


def write(out: IO[bytes], vocabulary: Vocabulary, records: Iterable[tuple[str, Values]], title: str) -> None:
    """One row for each named record, with what is known of it already."""
    fields = sorted((field for field in vocabulary.fields if not field.read_only), key=lambda field: not field.required)
    labels = [str(field.label) for field in fields]
    heads = [label if labels.count(label) == 1 else field.name for label, field in zip(labels, fields, strict=True)]
    heads = [head + " *" * field.required for head, field in zip(heads, fields, strict=True)]
    rows = (
        [name, *("\n".join(text.removesuffix("T00:00:00") for text in values.get(f.name, ())) for f in fields)]
        for name, values in records
    )
    choices = {column: field.choices for column, field in enumerate(fields, 1) if field.choices}
    write_xlsx(out, [str(KEY_HEAD), *heads], rows, title=title, choices=choices)


def _in_every_language(message: Message) -> list[str]:
    said = []
    for code, _name in settings.LANGUAGES:
        with translation.override(code):
            said.append(str(message))
    return said


class FilledSheet:
    """Its columns are headed by labels in any language or by element names. One column says what a row describes."""

    def __init__(self, fonds: Fonds, stream: IO[bytes], name: str) -> None:
        self._fields: dict[str, list[Field]] = defaultdict(list)
        key_heads = [*_in_every_language(KEY_HEAD), *_OTHER_KEY_HEADS.split("|")]
        spellings = {fold(head): head for head in key_heads}
        for field in (field for vocabulary in fonds.vocabularies for field in vocabulary.fields):
            heads = {fold(head): head for head in (field.name, *_in_every_language(field.label))}
            spellings |= heads
            for head in heads:
                self._fields[head].append(field)
        self.sheet = read_sheet(stream.read(MAX_SHEET_BYTES + 1), name, spellings.values())
        self._heads = [fold(head) for head in self.sheet.heads]
        self._key = next((self._heads.index(head) for head in map(fold, key_heads) if head in self._heads), None)
        if not self.sheet.rows:
            raise InputError("sheet-empty", Message("The sheet has no rows below its column heads."))

    def match(self, names: Names[T]) -> tuple[list[int], list[T | None]]:
        """The columns that say what the rows are about, and what each row is about.

        Where no head says which those are, the cells do: in a column that is no field, or in a code or a title.
        """
        rows = self.sheet.rows
        others = [column for column, head in enumerate(self._heads) if head not in self._fields]
        if self._key is None:
            naming = [
                c for c, head in enumerate(self._heads) if c not in others and self._fields[head][0].meaning in _NAMING
            ]
            return names.match(rows, [*others, *naming])
        columns, targets = names.match(rows, [self._key])
        return (columns, targets) if columns else names.match(rows, others)

    def has_column_outside(self, vocabulary: Vocabulary) -> bool:
        return len(self.columns(vocabulary)) < sum(head in self._fields for head in self._heads)

    def columns(self, vocabulary: Vocabulary) -> dict[int, Field]:
        found = {}
        for column, head in enumerate(self._heads):
            named = self._fields.get(head, []) if column != self._key else []
            by_name = (vocabulary.field(field.name) for field in named)
            by_meaning = (vocabulary.field_for(field.meaning) for field in named if field.meaning)
            if field := next(filter(None, (*by_name, *by_meaning)), None):
                found[column] = field
        return found

    def apply(self, access: Access, deposits: Sequence[Deposit], parent: str = "") -> list[Problem]:
        """Faults in a row's values show in its deposit's checks. This returns those that belong to no deposit."""
        naming, targets = self.match(_names_of(deposits, parent))
        key = next(iter(naming), self._key)
        if key is None and self._heads[0] not in self._fields:
            key = 0  # It names nothing, yet was most likely meant to.
        if len(deposits) == len(targets) == 1 and (key is None or not name_in(self.sheet.rows[0], key)):
            targets = [(deposits[0], None)]
        problems = list(self._unknown_columns([*naming, key]))
        rows: dict[int, dict[int | None, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row, target in zip(self.sheet.rows, targets, strict=True):
            if target:
                rows[target[0].pk][target[1].pk if target[1] else None].append(row)
            else:
                problems.append(self._stray(row, key if len(naming) < 2 else None))
        for deposit in deposits:
            if not deposit.ready and (rows[deposit.pk] or not deposit.sheet.get("row")):
                with suppress(drafts.Frozen), drafts.editing(access, deposit) as draft:
                    self._describe(draft, rows[deposit.pk])
        return problems

    def _describe(self, draft: drafts.Draft, rows: dict[int | None, list[Row]]) -> None:
        deposit = draft.deposit
        if not rows:
            missing = Message("The sheet has no row for “%(name)s”. Add one, or describe it here.", name=deposit.name)
            deposit.sheet = {"fault": missing.to_json()}
        if own := rows.get(None):
            columns = self.columns(draft.describer.vocabulary)
            deposit.sheet = self._merge(draft.describer, columns, own, deposit.values, deposit.guesses)
        if describer := draft.document_describer:
            columns = self.columns(describer.vocabulary)
            files = deposit.files.in_bulk([pk for pk in rows if pk])
            for pk, file in files.items():
                file.sheet = self._merge(describer, columns, rows[pk], file.values, {})
            DepositFile.objects.bulk_update(files.values(), ["values", "sheet"], drafts.BULK_ROWS)

    def _merge(
        self, describer: Describer, columns: dict[int, Field], rows: list[Row], values: Values, guesses: Values
    ) -> dict[str, Any]:
        """A blank cell changes nothing. Returns where the values came from."""
        row = rows[0]
        if len(rows) > 1:
            clash = Message(
                "Rows %(first)s and %(second)s both describe this.", first=row.number, second=rows[1].number
            )
            return {"fault": clash.to_json()}
        changes: Values = {}
        unread = {}
        for column, field in columns.items():
            if cell := row.cells[column].strip():
                texts = changes.setdefault(field.name, [])
                try:
                    texts += cell.splitlines() if field.repeatable else [self._value(row, column, field)]
                except InputError as error:
                    unread[field.name] = error.message.to_json()
        describer.merge(values, changes, guesses)
        for field in columns.values():
            if field.name in changes and field.meaning != Meaning.ACCESS:
                guesses.pop(field.name, None)
        heads = {field.name: self.sheet.heads[column] for column, field in columns.items()}
        return {"row": row.number, "columns": heads, "unread": unread}

    def _value(self, row: Row, column: int, field: Field) -> str:
        """Raises only for a cell that would pass by itself, as a date does in a column that mixes two orders."""
        try:
            return self.sheet.value(row, column, field)
        except InputError as error:
            try:
                normalise(field, row.cells[column])
            except InputError:
                return row.cells[column]
            raise error

    def _unknown_columns(self, used: list[int | None]) -> Iterator[Problem]:
        for column, head in enumerate(self._heads):
            if column not in used and head not in self._fields and any(row.cells[column] for row in self.sheet.rows):
                message = Message(
                    "The column “%(column)s” is no field, and was ignored.", column=self.sheet.heads[column]
                )
                yield Problem("sheet-column", message, warning=True)

    def _stray(self, row: Row, key: int | None) -> Problem:
        if key is None or not name_in(row, key):
            message = Message(
                "Row %(row)s names no folder or file in a column “%(column)s”.", row=row.number, column=KEY_HEAD
            )
        else:
            cause = Message("“%(name)s” names no folder or file, or more than one.", name=name_in(row, key))
            head = self.sheet.heads[key]
            message = Message("Row %(row)s, column “%(column)s”: %(cause)s", row=row.number, column=head, cause=cause)
        return Problem("sheet-stray-row", message)


def _names_of(deposits: Sequence[Deposit], parent: str) -> Names[Target]:
    names: Names[Target] = Names(parent)
    by_id = {deposit.pk: deposit for deposit in deposits if deposit.is_case_file}
    for deposit in deposits:
        names.add_deposit((deposit, None), deposit.name)
    for file in DepositFile.objects.filter(deposit__in=list(by_id), signs=None).only("folder", "name", "deposit_id"):
        deposit = by_id[file.deposit_id]
        names.add((deposit, file), f"{deposit.name}/{file.path}", file.path)
    return names

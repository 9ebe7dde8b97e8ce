"""Describing many deposits, or a case file's documents, in a spreadsheet."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import IO, Any

from django.conf import settings
from django.utils import translation

from portal.accounts.access import Access
from portal.archives.models import Fonds
from portal.deposit.drafting import drafts
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.problems import Problem
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import MAX_SHEET_BYTES, Row, read_sheet, write_xlsx
from portal.packages.text import clean, fold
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
    """Its columns are headed by labels in any language or by element names. One column says what each row describes."""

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
        if self._key is None and self._heads and self._heads[0] not in self._fields:
            self._key = 0
        if not self.sheet.rows:
            raise InputError("sheet-empty", Message("The sheet has no rows below its column heads."))

    def names(self, row: Row) -> list[str]:
        """What the row may be about. With no column for it, a code or a title may name a folder."""
        columns = [self._key] if self._key is not None else self._naming_columns
        cells = (clean(row.cells[column]).replace("\\", "/").removeprefix("./").strip(" /") for column in columns)
        return [cell for cell in cells if cell]

    @cached_property
    def _naming_columns(self) -> list[int]:
        meanings = [self._fields[head][0].meaning if head in self._fields else None for head in self._heads]
        return [meanings.index(meaning) for meaning in _NAMING if meaning in meanings]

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
        index, problems = _Index(deposits, parent), list(self._unknown_columns())
        rows: dict[int, dict[int | None, list[Row]]] = defaultdict(lambda: defaultdict(list))
        for row in self.sheet.rows:
            names = self.names(row)
            target = next(filter(None, map(index.find, names)), None)
            if target is None and len(deposits) == len(self.sheet.rows) == 1 and (self._key is None or not names):
                target = deposits[0], None
            if target:
                rows[target[0].pk][target[1].pk if target[1] else None].append(row)
            else:
                problems.append(self._stray(row, names))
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

    def _unknown_columns(self) -> Iterator[Problem]:
        for column, head in enumerate(self._heads):
            if column != self._key and head not in self._fields and any(row.cells[column] for row in self.sheet.rows):
                message = Message(
                    "The column “%(column)s” is no field, and was ignored.", column=self.sheet.heads[column]
                )
                yield Problem("sheet-column", message, warning=True)

    def _stray(self, row: Row, names: list[str]) -> Problem:
        if self._key is None or not names:
            message = Message(
                "Row %(row)s names no folder or file in a column “%(column)s”.", row=row.number, column=KEY_HEAD
            )
        else:
            cause = Message("“%(name)s” names no folder or file, or more than one.", name=names[0])
            head = self.sheet.heads[self._key]
            message = Message("Row %(row)s, column “%(column)s”: %(cause)s", row=row.number, column=head, cause=cause)
        return Problem("sheet-stray-row", message)


class _Index:
    """Deposits and documents by name: the exact one first, then whatever its case and accents if that leaves one."""

    def __init__(self, deposits: Sequence[Deposit], parent: str) -> None:
        self._parent = parent
        self._levels: list[dict[str, list[Target]]] = [defaultdict(list) for _ in range(4)]
        by_id = {deposit.pk: deposit for deposit in deposits if deposit.is_case_file}
        for deposit in deposits:
            self._add((deposit, None), deposit.name, f"{deposit.name}.zip", deposit.name.rpartition(".")[0])
        for file in DepositFile.objects.filter(deposit__in=list(by_id), signs=None).only(
            "folder", "name", "deposit_id"
        ):
            deposit = by_id[file.deposit_id]
            self._add((deposit, file), f"{deposit.name}/{file.path}", file.path)

    def _add(self, target: Target, name: str, *other_names: str) -> None:
        exact, folded, other_exact, other_folded = self._levels
        exact[name].append(target)
        folded[fold(name)].append(target)
        for other in other_names:
            other_exact[other].append(target)
            other_folded[fold(other)].append(target)

    def find(self, name: str) -> Target | None:
        for spelling in (name, name.removeprefix(f"{self._parent}/")):
            exact, folded, other_exact, other_folded = self._levels
            key = fold(spelling)
            if found := exact.get(spelling) or other_exact.get(spelling) or folded.get(key) or other_folded.get(key):
                return found[0] if len(found) == 1 else None
        return None

"""A filled-in spreadsheet: which column is which field, and which row is about what."""

from collections import defaultdict
from collections.abc import Sequence
from typing import IO

from django.conf import settings
from django.utils import translation

from portal.archives.models import Fonds
from portal.deposit.drafting import sheet_marks
from portal.deposit.drafting.sheet_names import Names, T
from portal.deposit.drafting.sheet_writing import APPLIED_HEAD, KEY_HEAD
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import LISTS_TAB, MAX_SHEET_BYTES, Reading, Row, Sheet, column_letter, read_sheet
from portal.packages.standard import ACCESS_CHOICE
from portal.packages.text import fold
from portal.packages.values import normalise
from portal.packages.vocabulary import Field, FieldType, Meaning, Vocabulary

_OTHER_KEY_HEADS = (
    "Folder|File|Path|Name|Filename|File name|Directory|Carpeta|Fitxer|Nom|Ruta|Archivo|Fichero|Nombre|"
    "Ordner|Datei|Pfad|Dossier|Fichier|Chemin"
)
NAMING = (Meaning.REFERENCE_CODE, Meaning.FILE_NUMBER, Meaning.TITLE)


def _in_every_language(message: Message) -> list[str]:
    said = []
    for code, _name in settings.LANGUAGES:
        with translation.override(code):
            said.append(str(message))
    return said


class FilledSheet:
    """A table on each of one or more tabs, headed by labels in any language or by element names."""

    def __init__(self, fonds: Fonds, stream: IO[bytes], name: str) -> None:
        fields: dict[str, list[Field]] = defaultdict(list)
        key_heads = [*_in_every_language(KEY_HEAD), *_OTHER_KEY_HEADS.split("|")]
        spellings = {fold(head): head for head in key_heads}
        vocabularies = (*fonds.vocabularies, *fonds.composed_levels, ACCESS_CHOICE)
        for field in (field for vocabulary in vocabularies for field in vocabulary.fields):
            heads = {fold(head): head for head in (field.name, *_in_every_language(field.label))}
            spellings |= heads
            for head in heads:
                fields[head].append(field)
        data = stream.read(MAX_SHEET_BYTES + 1)
        sheet = read_sheet(data, name, spellings.values(), translation.get_language() or settings.LANGUAGE_CODE)
        self.asides = [aside for aside in sheet.asides if not (aside.is_hidden and aside.tab == LISTS_TAB)]
        self.tables = [Table(table, fields, key_heads) for table in (sheet, *sheet.others) if table.rows]
        if not self.tables:
            raise InputError("sheet-empty", Message("The sheet has no rows below its column heads."))

    def named(self, names: Names[T]) -> set[T | None]:
        """What the rows of all tabs are about."""
        return {target for table in self.tables for target in table.match(names)[1]}


class Table:
    """One column says what a row describes."""

    def __init__(self, sheet: Sheet, fields: dict[str, list[Field]], key_heads: list[str]) -> None:
        self.sheet, self._fields = sheet, fields
        self.tab = sheet.rows[0].tab
        self._heads = [fold(head) for head in sheet.heads]
        self.key_heads = [fold(head) for head in key_heads]
        self._key = next((self._heads.index(head) for head in self.key_heads if head in self._heads), None)
        self._check_key()
        sheet.text_columns = {
            column
            for column, head in enumerate(self._heads)
            if column == self._key or {field.type for field in fields.get(head, ())} == {FieldType.TEXT}
        }

    def _check_key(self) -> None:
        """Two columns of names are two tables side by side, whose cells would all go to the first one's rows."""
        if (key := self._key) is None:
            return
        for column in (column for column, head in enumerate(self._heads) if head == self._heads[key]):
            if any(row.cells[column] not in ("", row.cells[key]) for row in self.sheet.rows):
                a, b = column_letter(key), column_letter(column)
                message = Message(
                    "Columns %(a)s and %(b)s are both “%(head)s”. Remove one.", a=a, b=b, head=self.head(key)
                )
                raise InputError("sheet-repeated-head", message)

    @property
    def has_key_head(self) -> bool:
        return self._key is not None

    def match(self, names: Names[T]) -> tuple[list[int], list[T | None]]:
        """The columns that say what the rows are about, and what each row is about.

        Where no head says which those are, the cells do: in a column that is no field, or in a code or a title.
        """
        rows = self.sheet.rows
        others = [column for column, head in enumerate(self._heads) if head not in self._fields]
        if self._key is None:
            naming = [
                c for c, head in enumerate(self._heads) if c not in others and self._fields[head][0].meaning in NAMING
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

    def columns_meaning(self, *meanings: Meaning) -> list[int]:
        named = (self._fields.get(head, ()) for head in self._heads)
        return [column for column, fields in enumerate(named) if any(field.meaning in meanings for field in fields)]

    def is_head_of(self, text: str, meaning: Meaning) -> bool:
        return any(field.meaning == meaning for field in self._fields.get(fold(text[:80]).strip(" *:"), ()))

    def key_among(self, naming: Sequence[int]) -> int | None:
        """The column that names the rows, or that was most likely meant to."""
        key = next(iter(naming), self._key)
        return 0 if key is None and self._heads[0] not in self._fields else key

    def unknown_columns(self, used: Sequence[int | None]) -> list[int]:
        unknown = (column for column, head in enumerate(self._heads) if column not in used and head not in self._fields)
        unknown = (column for column in unknown if self._heads[column] != sheet_marks.HEAD)
        return [column for column in unknown if any(row.cells[column] for row in self.sheet.rows)]

    def is_for_information(self, column: int) -> bool:
        return self._heads[column] in map(fold, _in_every_language(APPLIED_HEAD))

    def marks(self, row: Row) -> set[str]:
        return set(row.cells[self._heads.index(sheet_marks.HEAD)].split()) if sheet_marks.HEAD in self._heads else set()

    def head(self, column: int) -> str:
        return self.sheet.heads[column] or column_letter(column)

    def readings(self, row: Row, column: int, field: Field) -> list[Reading]:
        """Raises only for a cell that would pass by itself, as a date does in a sheet that mixes two orders."""
        lines = row.cells[column].splitlines()
        if field.repeatable and len(lines) > 1:
            return [self._reading(row, column, field, line.strip()) for line in lines if line.strip()]
        return [self._reading(row, column, field)]

    def _reading(self, row: Row, column: int, field: Field, line: str = "") -> Reading:
        try:
            return self.sheet.read(row, column, field, line)
        except InputError as error:
            try:
                normalise(field, line or row.cells[column])
            except InputError:
                if not row.problem:
                    return Reading(line or row.cells[column])
            raise error

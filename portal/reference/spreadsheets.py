"""Series and producers, to and from a spreadsheet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import IO, Any

from django.conf import settings
from django.db import transaction
from django.utils import translation

from portal.accounts.access import Access
from portal.connectors.saem.entries import other_names
from portal.core.terms import term_for
from portal.packages import sheets
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line
from portal.packages.values import joined, normalise
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field, FieldType, Meaning
from portal.reference import keeping, series_rows
from portal.reference.classification import Scheme, scheme_of
from portal.reference.editions import Edition, Wording
from portal.reference.matching import search_key
from portal.reference.models import TermList

MAX_PROBLEMS = 50

_CODE = Field("code", Message("Code"), meaning=Meaning.SERIES_CODE, required=True, max_length=keeping.MAX_NAME_LENGTH)
_TITLE = Field("label", Message("Title"), required=True, max_length=keeping.MAX_NAME_LENGTH)
_NAME = Field("label", Message("Name"), required=True, max_length=keeping.MAX_NAME_LENGTH)
_ACCESS = Field("access", Message("Default access"), choices=(PUBLIC, RESTRICTED))
_OTHERS = Field("alternatives", Message("Other names"), multiline=True, max_length=keeping.MAX_OTHER_NAMES_LENGTH)
_RETIRED = Field("retired", Message("Retired"), FieldType.BOOLEAN)
_PARENT = Field("parent", Message("Parent code"), meaning=Meaning.SERIES_CODE, max_length=keeping.MAX_NAME_LENGTH)
_YEARS = Field("closure_years", Message("Closure period in years"), max_length=keeping.MAX_NAME_LENGTH)
_UNDATED = Field("closure_undated", Message("No opening date"), FieldType.BOOLEAN)
_GROUND = Field("closure_ground", Message("Legal ground of closure"), max_length=keeping.MAX_NAME_LENGTH)
_ON_ACCESS = {_ACCESS, _PARENT, _YEARS, _UNDATED}
_COLUMNS: dict[str, tuple[Field, ...]] = {
    TermList.Kind.SERIES: (_CODE, _TITLE, _ACCESS, _OTHERS, _RETIRED, _PARENT, _YEARS, _UNDATED, _GROUND),
    TermList.Kind.PRODUCERS: (_NAME, _OTHERS, _RETIRED),
}
# What people head these columns with, besides our own labels.
_SYNONYMS = {
    _CODE: ("codi_classificacio", "Classification code", "Codi", "Código", "Cote"),
    _TITLE: ("titol_serie_documental", "Series", "Sèrie", "Títol", "Título", "Titre", "Titel"),
    _NAME: ("nom_productor", "Producer", "Productor", "Producteur", "Nom", "Nombre"),
    _ACCESS: ("classificacio_seguretat_acces", "Access", "Accés", "Acceso", "Zugang"),
    _PARENT: ("Parent", "Parent series", "Codi pare", "Código padre"),
    # Never a bare "Years" or "Period", which may well be how long the series is kept.
    _YEARS: ("Closure period", "Closure years", "Délai de communicabilité", "Schutzfrist"),
}


@dataclass
class Outcome:
    """With any problem there is no edition, as nothing was imported."""

    edition: Edition | None = None
    problems: list[Message] = field(default_factory=list)
    unread_heads: list[str] = field(default_factory=list)
    numbers: dict[str, Message | int] = field(default_factory=dict)
    """The row of each term that was read."""
    flawed: dict[str, dict[str, str]] = field(default_factory=dict)
    """The code and parent of each row that has an unreadable cell, as other rows may hang from it."""
    shortened: list[Message] = field(default_factory=list)


def export_sheet(term_list: TermList, out: IO[bytes]) -> None:
    columns = _COLUMNS[term_list.kind]
    terms = term_list.terms.order_by("search").values()
    codes = {term["key"]: term["code"] for term in terms}
    cells = (
        {
            **term,
            "alternatives": "; ".join(term["alternatives"]),
            "retired": term["retired"] or None,
            "parent": codes.get(term["parent"], ""),
            "closure_undated": term["closure_undated"] or None,
        }
        for term in terms
    )
    sheets.write_xlsx(
        out,
        [column.label for column in columns],
        ([values[column.name] for column in columns] for values in cells),
        title=str(term_list),
        choices={position: column.choices for position, column in enumerate(columns)},
    )


def import_sheet(access: Access, kind: str, name: str, data: bytes, *, retire_others: bool = False) -> Outcome:
    """A column that the sheet lacks leaves that part of each listed term as it is."""
    rows, outcome = read_rows(kind, name, data)
    is_scheme = kind == TermList.Kind.SERIES
    if outcome.problems:
        if is_scheme and len(outcome.problems) < MAX_PROBLEMS:  # Or not every row was read.
            rows = outcome.flawed | rows
            _arranged(_listed(scheme_of(access.fonds).series, rows, retire_others), rows, outcome)
        return outcome
    edition = keeping.next_edition(access, kind)
    before = edition.current
    listed = _listed(before, rows, retire_others)
    wordings = _arranged(listed, rows, outcome) if is_scheme else list(listed.values())
    if not outcome.problems:
        edition.write(wordings)
        with transaction.atomic():
            keeping.publish_import(access, edition, name)
            keeping.record_rules(access, before, wordings)
        outcome.edition = edition
        if is_scheme:
            outcome.shortened = series_rows.shortened(Scheme(before.values()), Scheme(wordings))
    return outcome


def _listed(before: Mapping[str, Wording], rows: dict[str, dict[str, str]], retire_others: bool) -> dict[str, Wording]:
    known = {keeping.identity(wording): wording for wording in before.values()}
    listed = {identity: old._replace(retired=old.retired or retire_others) for identity, old in known.items()}
    return listed | {identity: _wording(values, known.get(identity)) for identity, values in rows.items()}


def _arranged(listed: dict[str, Wording], rows: dict[str, dict[str, str]], outcome: Outcome) -> list[Wording]:
    faults: list[tuple[str, Message]] = []
    parents = {identity: values["parent"] for identity, values in rows.items() if "parent" in values}
    wordings = series_rows.arrange(listed, parents, faults)
    for identity, fault in faults[: MAX_PROBLEMS - len(outcome.problems)]:
        row = outcome.numbers.get(identity)
        outcome.problems.append(Message("Row %(row)s: %(cause)s", row=row, cause=fault) if row else fault)
    return wordings


def read_rows(kind: str, name: str, data: bytes) -> tuple[dict[str, dict[str, str]], Outcome]:
    """Each row's values by column, under its `keeping.identity`."""
    heads = _known_heads(_COLUMNS[kind])
    main = sheets.read_sheet(data, name, heads, translation.get_language() or settings.LANGUAGE_CODE)
    tables = [main, *(table for table in main.others if _is_of_the_list(table, heads))]
    unread = (
        head for table in (main, *main.others) for head in table.heads if head not in heads or table not in tables
    )
    outcome = Outcome(unread_heads=list(dict.fromkeys(filter(None, unread))))
    rows: dict[str, dict[str, str]] = {}
    numbers = outcome.numbers
    read = [(table, _positions(table, heads)) for table in tables]
    for sheet, positions, row in ((table, positions, row) for table, positions in read for row in table.rows):
        values = _values(sheet, row, positions, outcome.problems)
        if len(values) == len(positions):
            identity = search_key(values.get("code") or values["label"])
            if rows.setdefault(identity, values) != values:
                text = values.get("code") or values["label"]
                message = Message(
                    "Rows %(a)s and %(b)s both list %(name)s.", a=numbers[identity], b=row.label, name=text
                )
                outcome.problems.append(message)
            numbers.setdefault(identity, row.label)
        elif code := values.get("code"):
            outcome.flawed[search_key(code)] = {name: values[name] for name in ("code", "parent") if name in values}
            numbers.setdefault(search_key(code), row.label)
        if len(outcome.problems) >= MAX_PROBLEMS:
            break
    if not any(table.rows for table in tables):
        outcome.problems.append(Message("The spreadsheet has no rows under its heads."))
    return rows, outcome


def _known_heads(columns: tuple[Field, ...]) -> dict[str, Field]:
    heads = {str(column.label): column for column in columns}
    for language, _ in settings.LANGUAGES:
        with translation.override(language):
            heads |= {str(column.label): column for column in columns}
    return heads | {synonym: column for column in columns for synonym in _SYNONYMS.get(column, ())}


def _is_of_the_list(table: sheets.Sheet, heads: dict[str, Field]) -> bool:
    """A tab that bears on access is never passed over, even if it lacks a column."""
    columns = {heads[head] for head in table.heads if head in heads}
    return (not _ON_ACCESS.isdisjoint(columns) and len(columns) > 1) or columns >= {
        c for c in heads.values() if c.required
    }


def _positions(sheet: sheets.Sheet, heads: dict[str, Field]) -> dict[Field, list[int]]:
    positions: dict[Field, list[int]] = {}
    for position, head in enumerate(sheet.heads):
        if head in heads:
            positions.setdefault(heads[head], []).append(position)
    for column in heads.values():
        if column.required and column not in positions:
            message = Message("The spreadsheet has no column “%(head)s”.", head=column.label)
            if tab := next((row.tab for row in sheet.rows), ""):
                message = Message("The tab “%(tab)s” has no column “%(head)s”.", tab=tab, head=column.label)
            raise InputError("sheet-lacks-column", message)
    return positions


def _values(
    sheet: sheets.Sheet, row: sheets.Row, positions: dict[Field, list[int]], problems: list[Message]
) -> dict[str, str]:
    """Those that can be read. The others go to `problems`."""
    values = {}
    for column, places in positions.items():
        try:
            value = _value(column, [sheet.read(row, place, column).text for place in places])
        except InputError as error:
            place = {"row": row.label, "column": sheet.heads[places[0]]}
            problems.append(Message("Row %(row)s, column “%(column)s”: %(cause)s", **place, cause=error.message))
            if row.problem:
                break
        else:
            values[column.name] = value if column.multiline else one_line(value)
    return values


def _value(column: Field, cells: list[str]) -> str:
    """Of all the columns that have its head."""
    values = joined(column, list(dict.fromkeys(normalise(column, term_for(column, cell)) for cell in cells if cell)))
    if len(values) > 1:
        raise InputError("value-invalid", Message("This field takes one value only."))
    if column.required and not values:
        raise InputError("value-missing", Message("The cell is empty."))
    if column == _YEARS and values:
        return series_rows.read_years(values[0])
    return normalise(column, values[0]) if values else ""


def _wording(values: dict[str, Any], before: Wording | None) -> Wording:
    before = before or Wording(keeping.new_key(), "")
    typed, names = values.get("alternatives"), before.alternatives
    # An untouched cell is not split again, as a name may itself have a semicolon.
    if typed not in (None, "; ".join(names)):
        names = other_names(map(one_line, str(typed).replace("\n", ";").split(";")), values["label"])
    changed = values | {"alternatives": names, "retired": values.get("retired") == "true"}
    changed["parent"] = before.parent  # The sheet gives a code, which may be that of a later row.
    if "closure_years" in values:
        changed["closure_years"] = int(values["closure_years"] or 0) or None
    if "closure_undated" in values:
        changed["closure_undated"] = values["closure_undated"] == "true"
    return Wording._make((before._asdict() | changed).values())

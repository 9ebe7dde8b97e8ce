"""The spreadsheet that a clerk downloads to fill in."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO

from django.utils.translation import gettext as _

from portal.core.terms import term_label
from portal.deposit.drafting import sheet_marks
from portal.deposit.drafting.values import Describer
from portal.deposit.models import Deposit, Described
from portal.deposit.models.described import ACCESS
from portal.packages.messages import Message
from portal.packages.sheets import Guide, write_xlsx
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field, FieldType, Meaning

KEY_HEAD = Message("Folder or file")
APPLIED_HEAD = Message("As it stands (not read back)")
MAX_LISTED_TERMS = 5000
_LEADING = (
    Meaning.TITLE,
    Meaning.ACCESS,
    Meaning.SERIES_TITLE,
    Meaning.SERIES_CODE,
    Meaning.FILE_NUMBER,
    Meaning.OPENING_DATE,
    Meaning.CLOSING_DATE,
    Meaning.REFERENCE_CODE,
    Meaning.PRODUCER,
)


@dataclass(frozen=True)
class _Column:
    head: str
    explanation: str
    cell: Callable[[str, Described, Deposit], str]
    choices: Sequence[str] = ()


def write(out: IO[bytes], describer: Describer, items: Iterable[tuple[str, Described, Deposit]], title: str) -> None:
    """One row for each named deposit or document, with what is known of it already."""
    columns = [
        *_columns(describer),
        _Column(sheet_marks.HEAD, _("Hidden. It tells which cells you have changed."), _marks),
    ]
    introduction = [
        _("Fill in the first tab, save it, and upload it on the page that you got it from."),
        _("What is filled in already may be a guess, from a name or a file's date. Correct it where it is wrong."),
        _("A column marked * needs a value. A blank cell changes nothing."),
    ]
    write_xlsx(
        out,
        [column.head for column in columns],
        ([column.cell(*item) for column in columns] for item in items),
        title=title,
        hidden=[len(columns) - 1],
        choices={place: column.choices for place, column in enumerate(columns)},
        guide=Guide(_("How to fill it in"), introduction, [column.explanation for column in columns]),
    )


def _columns(describer: Describer) -> Iterator[_Column]:
    yield _Column(
        str(KEY_HEAD), _("Says which folder or file the row is about. Do not change it."), lambda name, *rest: name
    )
    fields = sorted((field for field in describer.vocabulary.fields if not field.read_only), key=_place)
    labels = [str(field.label) for field in fields]
    for label, field in zip(labels, fields, strict=True):
        head = (label if labels.count(label) == 1 else field.name) + " *" * _is_needed(describer, field)
        yield _Column(head, _explanation(describer, field), partial(_cell, field), _choices(describer, field))
        if field.name == ACCESS:
            explanation = _("The access that the whole record had when this sheet was made, and why.")
            yield _Column(str(APPLIED_HEAD), explanation, _applied)


def _applied(name: str, item: Described, deposit: Deposit) -> str:
    """Not the bare term, which would come back as something that the clerk wrote."""
    return _("Now: %(access)s") % {"access": deposit.access_label}


def _marks(name: str, item: Described, deposit: Deposit) -> str:
    written = {name: texts for name, texts in item.values.items() if name != ACCESS or item.is_chosen(name)}
    written[sheet_marks.APPLIED] = [_applied(name, item, deposit)]
    return " ".join(sheet_marks.mark(item, *cell) for cell in written.items())


def _place(field: Field) -> tuple[int, bool]:
    rank = _LEADING.index(field.meaning) if field.meaning in _LEADING else len(_LEADING)
    return rank, bool(field.default) or not field.required


def _is_needed(describer: Describer, field: Field) -> bool:
    is_supplied = field.name == ACCESS or (field.meaning == Meaning.REFERENCE_CODE and not describer.is_whole)
    return field.required and not field.default and not is_supplied


def _cell(field: Field, name: str, item: Described, deposit: Deposit) -> str:
    """A default access is left blank, so that it follows the series and only a choice comes back as one."""
    if field.name == ACCESS and not item.is_chosen(ACCESS):
        return ""
    texts = (text.removesuffix("T00:00:00") for text in item.values.get(field.name, ()))
    return "\n".join(term_label(text) if text in (*field.choices, field.default) else text for text in texts)


def _choices(describer: Describer, field: Field) -> list[str]:
    if bound := describer.lists.get(field.name):
        terms = bound.term_list.terms.filter(retired=False).order_by("label").values_list("label", "code", "access")
        values = [bound.choice(*term).value for term in terms[: MAX_LISTED_TERMS + 1]]
        return sorted(set(values), key=str.casefold) if len(values) <= MAX_LISTED_TERMS else []
    return [_("Yes"), _("No")] if field.type == FieldType.BOOLEAN else list(map(term_label, field.choices))


def _explanation(describer: Describer, field: Field) -> str:
    said = [_of_meaning(describer, field.meaning) or str(field.help or "")]
    if field.type in (FieldType.DATE, FieldType.DATETIME):
        said.append(_("A date, such as 17/05/2024 or 2024-05-17."))
    elif field.name != ACCESS and (field.choices or field.name in describer.lists):
        said.append(_("Pick it from the list."))
    if field.repeatable:
        said.append(_("One on each line."))
    return " ".join(filter(None, said)) or (_("It needs a value.") if field.required else _("It can be left blank."))


def _of_meaning(describer: Describer, meaning: Meaning | None) -> str:
    terms = {"public": term_label(PUBLIC), "restricted": term_label(RESTRICTED)}
    of_any: dict[Meaning | None, str] = {
        Meaning.TITLE: _("What it is about, in the words that someone would search for."),
        Meaning.PRODUCER: _("The body or office that made it."),
    }
    if not describer.is_whole:
        of_any[Meaning.ACCESS] = _("“%(restricted)s” here restricts the whole case file.") % terms
        of_any[Meaning.REFERENCE_CODE] = _("If it is blank, the case file's code and a number are used.")
        return of_any.get(meaning, "")
    of_whole: dict[Meaning | None, str] = {
        Meaning.ACCESS: _("“%(public)s” or “%(restricted)s”. Left blank, it follows the series or the fonds.") % terms,
        Meaning.SERIES_TITLE: _("The series that it belongs to. It must fit the classification code."),
        Meaning.SERIES_CODE: _("The code of that series."),
        Meaning.FILE_NUMBER: _("The number that your office gave the case file."),
        Meaning.OPENING_DATE: _("When it was opened or made."),
        Meaning.CLOSING_DATE: _("When it was closed."),
        Meaning.REFERENCE_CODE: _("The code by which it will be cited."),
    }
    return (of_any | of_whole).get(meaning, "")

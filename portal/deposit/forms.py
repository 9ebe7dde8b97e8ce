"""Forms made from vocabularies. They only draw and collect: a draft keeps any text, and the checks judge it."""

from collections.abc import Iterable
from datetime import UTC, date
from typing import Any, Self

from django import forms
from django.utils.formats import date_format
from django.utils.html import escape
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Fonds
from portal.connectors.exchange import ContentTypeHandling
from portal.core.display import shown_in
from portal.core.terms import term_label
from portal.deposit.drafting.edits import as_shown
from portal.deposit.drafting.leftovers import with_leftovers
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import Deposit
from portal.deposit.models.described import ACCESS
from portal.packages.dates import is_schema_date, parse_instant
from portal.packages.standard import ACCESS_CHOICE, field_named
from portal.packages.vocabulary import Field, FieldType, Meaning, Vocabulary
from portal.reference.widgets import TypeAhead

LONGEST_MENU = 12
MEDIA = forms.Media(media=TypeAhead.Media)
_DATES = (FieldType.DATE, FieldType.DATETIME)
_ACCESS_HINT = ACCESS_CHOICE.fields[0].help  # An uploaded vocabulary keeps the hint of its day.


def shown(field: Field, values: Values) -> str:
    """What its control holds. A menu holds the term itself, and anything else that term in the reader's language."""
    texts = values.get(field.name, [])
    if field.type in _DATES:
        # A date control holds only a day. The time stays in the value until somebody changes that day.
        texts = [text[: len("2008-05-17")] if is_schema_date(text, with_time="T" in text) else text for text in texts]
    elif not _has_menu(field):
        texts = [term_label(text) if text in (*field.choices, field.default) else text for text in texts]
    return "\n".join(texts)


def _has_menu(field: Field) -> bool:
    is_closed = 0 < len(field.choices) <= LONGEST_MENU or field.type == FieldType.BOOLEAN
    return is_closed and not (field.repeatable or field.multiline)


def facts(vocabulary: Vocabulary | None, values: Values) -> list[tuple[str, str]]:
    """Labels and values, for reading."""
    fields = {field.name: field for field in vocabulary.fields} if vocabulary else {}
    names = (name for name in {**fields, **values} if values.get(name))
    named = (fields.get(name) or field_named(name) for name in names)
    return [(str(field.label), readable(field, values)) for field in named]


def facts_of_whole(deposit: Deposit) -> list[tuple[str, str]]:
    """Without its own access value, which one of its documents may overrule."""
    template = deposit.fonds.template(deposit.template_urn)
    values = {name: texts for name, texts in deposit.values.items() if name != ACCESS}
    return facts(template.vocabulary if template else None, values)


def readable(field: Field, values: Values) -> str:
    texts = values.get(field.name, [])
    return "\n".join(
        _readable(field, text.removesuffix("T00:00:00") if field.type in _DATES else text) for text in texts
    )


def _readable(field: Field, text: str) -> str:
    if _is_day(field, text):
        return date_format(date.fromisoformat(text), "SHORT_DATE_FORMAT")
    if field.type in _DATES and is_schema_date(text, with_time=True):
        return date_format(parse_instant(text, UTC), "SHORT_DATETIME_FORMAT")  # As it was written, in no other zone.
    return shown_in(field, text)


def _is_day(field: Field, text: str) -> bool:
    return field.type in _DATES and len(text) == len("2008-05-17") and is_schema_date(text, with_time=False)


class RecordForm(forms.Form):
    use_required_attribute = False

    def __init__(
        self, fonds: Fonds, describer: Describer, values: Values, prefix: str, only: Iterable[Field] | None = None
    ) -> None:
        super().__init__(prefix=prefix, label_suffix="")
        self._described = tuple(with_leftovers(describer.vocabulary, values) if only is None else only)
        for field in self._described:
            text = shown(field, values)
            hint = (
                _ACCESS_HINT
                if field.name == ACCESS
                else field.help or (_("One on each line.") if field.repeatable else "")
            )
            self.fields[field.name] = forms.CharField(
                label=str(field.label),
                help_text=escape(hint) if only is None else "",
                required=field.required,
                disabled=field.read_only,
                initial=text,
                widget=_widget(fonds, describer, field, text),
            )

    def as_shown(self) -> str:
        return as_shown((self.add_prefix(name), field.initial) for name, field in self.fields.items())

    def leave_access_alone(self) -> None:
        """For the row that applies to all documents, where a blank changes nothing."""
        if isinstance(widget := getattr(self.fields.get(ACCESS), "widget", None), forms.Select):
            widget.choices = [(value, label if value else "") for value, label in widget.choices]

    def essential(self) -> list[forms.BoundField]:
        return [self[field.name] for field in sorted(self._described, key=_title_first) if _is_essential(field)]

    def further(self) -> list[forms.BoundField]:
        return [self[field.name] for field in self._described if not _is_essential(field)]

    def has_further_values(self) -> bool:
        further = (field for field in self._described if not _is_essential(field))
        return any(self.fields[field.name].initial not in ("", term_label(field.default)) for field in further)


def _is_essential(field: Field) -> bool:
    return (field.required and not field.default) or field.meaning in (Meaning.ACCESS, Meaning.TITLE)


def _title_first(field: Field) -> bool:
    return field.meaning != Meaning.TITLE


def grid_columns(vocabulary: Vocabulary, extra: str) -> list[Field]:
    """What each document must be given, its access, and one more that the clerk chooses."""
    fields = [field for field in vocabulary.fields if not field.read_only]
    needed = [f for f in fields if f.required and not f.default and f.meaning != Meaning.REFERENCE_CODE]
    needed += (field for field in fields if field.name == ACCESS and field not in needed)
    return [*needed, *(field for field in fields if field.name == extra and field not in needed)]


def _widget(fonds: Fonds, describer: Describer, field: Field, text: str) -> forms.Widget:
    if field.name in describer.lists or len(field.choices) > LONGEST_MENU:
        return TypeAhead(fonds, describer.vocabulary, field)
    if field.repeatable or field.multiline:
        return forms.Textarea({"rows": 2})
    if _has_menu(field):
        choices: dict[str, Any] = {c: term_label(c) for c in field.choices} or {"true": _("Yes"), "false": _("No")}
        if text and text not in choices:
            choices[text] = text  # A wrong value stays on show until it is corrected.
        if field.name != ACCESS:
            return forms.Select(choices=[("", ""), *choices.items()])
        blank: list[Any] = [("", _("As the case file"))] if not describer.is_whole else [] if text else [("", "")]
        # The portal decides what a series does to it, and tells the page.
        return forms.Select({"data-not-filled": ""}, choices=[*blank, *choices.items()])
    if _is_day(field, text) or (field.type in _DATES and not text):
        return forms.DateInput({"type": "date", "max": "9999-12-31"})
    return forms.TextInput({"autocomplete": "off"} | ({"maxlength": str(field.max_length)} if field.max_length else {}))


class OptionsForm(forms.Form):
    preservation = forms.TypedChoiceField(
        label=_("Preserve the evidence of signatures"),
        choices=[("no", _("No")), ("yes", _("Yes"))],
        coerce=lambda answer: answer == "yes",
        required=False,
        help_text=_(
            "The archive keeps signatures provable for years to come, and refuses a package with an invalid one."
        ),
    )
    content_types = forms.ChoiceField(
        label=_("If the archive detects another file type"),
        choices=[
            (ContentTypeHandling.COMPLETE.value, _("Keep the one that we give")),
            (ContentTypeHandling.REPLACE.value, _("Use the archive's")),
            (ContentTypeHandling.REJECT.value, _("Refuse the package")),
        ],
        required=False,
        help_text=_("The archive identifies each file again, and this settles what happens when it disagrees."),
    )

    @classmethod
    def of(cls, deposit: Deposit) -> Self:
        return cls(
            initial={"preservation": "yes" if deposit.preservation else "no", "content_types": deposit.content_types}
        )

    def as_shown(self) -> str:
        return as_shown(self.initial.items())

    def chosen(self) -> dict[str, Any]:
        self.is_valid()
        return {name: value for name, value in self.cleaned_data.items() if self.data.get(name)}

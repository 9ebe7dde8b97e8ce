"""Forms made from vocabularies. They only draw and collect: a draft keeps any text, and the checks judge it."""

from collections.abc import Iterable, Mapping
from datetime import UTC, date
from typing import Any

from django import forms
from django.db.models import Q
from django.utils.formats import date_format
from django.utils.html import escape
from django.utils.translation import gettext_lazy as _

from portal.accounts.access import Access
from portal.archives.models import Fonds
from portal.connectors.exchange import ContentTypeHandling
from portal.core.display import shown_in, term_label
from portal.deposit.drafting.values import Describer, Values
from portal.deposit.models import DepositQuerySet
from portal.deposit.states import IN_FLIGHT, State
from portal.packages.dates import is_schema_date, parse_instant
from portal.packages.messages import Message
from portal.packages.vocabulary import Field, FieldType, Meaning, Vocabulary
from portal.reference.widgets import TypeAhead

LONGEST_MENU = 12
MEDIA = forms.Media(media=TypeAhead.Media)
_DATES = (FieldType.DATE, FieldType.DATETIME)


def shown(field: Field, values: Values) -> str:
    texts = values.get(field.name, [])
    return "\n".join(text.removesuffix("T00:00:00") if field.type in _DATES else text for text in texts)


def facts(vocabulary: Vocabulary | None, values: Values) -> list[tuple[str, str]]:
    """Labels and values, for reading."""
    fields = {field.name: field for field in vocabulary.fields} if vocabulary else {}
    found = []
    for name in (name for name in {**fields, **values} if values.get(name)):
        field = fields.get(name) or Field(name, Message.verbatim(name))
        text = shown(field, values)
        found.append((str(field.label), _readable(field, text)))
    return found


def _readable(field: Field, text: str) -> str:
    if _is_day(field, text):
        return date_format(date.fromisoformat(text), "SHORT_DATE_FORMAT")
    if field.type in _DATES and is_schema_date(text, with_time=True):
        return date_format(parse_instant(text, UTC), "SHORT_DATETIME_FORMAT")  # As it was written, in no other zone.
    return shown_in(field, text)


def _is_day(field: Field, text: str) -> bool:
    return field.type in _DATES and len(text) == len("2008-05-17") and is_schema_date(text, with_time=False)


def posted(vocabulary: Vocabulary, data: Mapping[str, Any], prefix: str) -> Values:
    """Only the fields that were sent, so that saving one leaves the others alone."""
    return {
        field.name: text.splitlines() if field.repeatable else [text]
        for field in vocabulary.fields
        if (text := data.get(f"{prefix}-{field.name}")) is not None
    }


class RecordForm(forms.Form):
    use_required_attribute = False

    def __init__(
        self, fonds: Fonds, describer: Describer, values: Values, prefix: str, only: Iterable[Field] | None = None
    ) -> None:
        super().__init__(prefix=prefix, label_suffix="")
        self._described = tuple(describer.vocabulary.fields if only is None else only)
        for field in self._described:
            text = shown(field, values)
            hint = field.help or (_("One on each line.") if field.repeatable else "")
            self.fields[field.name] = forms.CharField(
                label=str(field.label),
                help_text=escape(hint) if only is None else "",
                required=field.required,
                disabled=field.read_only,
                initial=text,
                widget=_widget(fonds, describer, field, text),
            )

    def essential(self) -> list[forms.BoundField]:
        return [self[field.name] for field in sorted(self._described, key=_title_first) if _is_essential(field)]

    def further(self) -> list[forms.BoundField]:
        return [self[field.name] for field in self._described if not _is_essential(field)]

    def has_further_values(self) -> bool:
        further = (field for field in self._described if not _is_essential(field))
        return any(self.fields[field.name].initial not in ("", field.default) for field in further)


def _is_essential(field: Field) -> bool:
    return (field.required and not field.default) or field.meaning in (Meaning.ACCESS, Meaning.TITLE)


def _title_first(field: Field) -> bool:
    return field.meaning != Meaning.TITLE


def grid_columns(vocabulary: Vocabulary, extra: str) -> list[Field]:
    """What each document must be given, and one more that the clerk chooses."""
    fields = [field for field in vocabulary.fields if not field.read_only]
    needed = [f for f in fields if f.required and not f.default and f.meaning != Meaning.REFERENCE_CODE]
    return [*needed, *(field for field in fields if field.name == extra and field not in needed)]


def _widget(fonds: Fonds, describer: Describer, field: Field, text: str) -> forms.Widget:
    if field.name in describer.lists or len(field.choices) > LONGEST_MENU:
        return TypeAhead(fonds, describer.vocabulary, field)
    if field.repeatable or field.multiline:
        return forms.Textarea({"rows": 2})
    if field.choices or field.type == FieldType.BOOLEAN:
        choices: dict[str, Any] = {c: term_label(c) for c in field.choices} or {"true": _("Yes"), "false": _("No")}
        # A wrong value stays on show until it is corrected.
        return forms.Select(
            choices=[("", ""), *choices.items(), *([(text, text)] if text and text not in choices else [])]
        )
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

    def chosen(self) -> dict[str, Any]:
        self.is_valid()
        return {name: value for name, value in self.cleaned_data.items() if self.data.get(name)}


class FilterForm(forms.Form):
    _GROUPS = {
        "draft": (State.DRAFT,),
        "attention": (State.RETURNED, State.REFUSED, State.STOPPED),
        "review": (State.REVIEW,),
        "sending": IN_FLIGHT,
        "archived": (State.ARCHIVED,),
    }

    q = forms.CharField(label=_("Title, folder or id"), required=False, max_length=200, widget=forms.SearchInput)
    show = forms.ChoiceField(
        label=_("State"),
        required=False,
        choices=[
            ("", _("All")),
            ("draft", _("Drafts")),
            ("attention", _("Needing attention")),
            ("review", _("Waiting for review")),
            ("sending", _("On their way")),
            ("archived", _("Archived")),
        ],
    )
    mine = forms.BooleanField(label=_("Only mine"), required=False)

    def narrow(self, deposits: DepositQuerySet, access: Access) -> DepositQuerySet:
        self.is_valid()
        if text := self.cleaned_data.get("q"):
            deposits = deposits.filter(
                Q(title__icontains=text) | Q(name__icontains=text) | Q(package_id=text) | Q(ark=text)
            )
        if group := self.cleaned_data.get("show"):
            deposits = deposits.filter(state__in=self._GROUPS[group])
        return deposits.filter(owner=access.user) if self.cleaned_data.get("mine") else deposits

"""The form of one series: its names, its place in the scheme and its closure rule."""

from typing import Any, Self

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext, ngettext
from django.utils.translation import gettext_lazy as _

from portal.core.terms import term_label
from portal.packages.vocabulary import PUBLIC, RESTRICTED
from portal.reference.classification import Scheme
from portal.reference.closure import MAX_YEARS, PRESETS, ClosureRule, Preset
from portal.reference.forms import Line, ProducerForm
from portal.reference.keeping import MAX_NAME_LENGTH


def period_in_words(rule: ClosureRule) -> str:
    if rule.years is None:
        return gettext("No opening date")
    return ngettext("Closed for %(years)s year", "Closed for %(years)s years", rule.years) % {"years": rule.years}


def _presets() -> list[tuple[str, Any]]:
    places: dict[str, list[tuple[str, str]]] = {}
    for name, preset in PRESETS.items():
        places.setdefault(str(preset.place), []).append((name, f"{preset.protects} · {period_in_words(preset.rule)}"))
    return [("", gettext("No preset")), *places.items()]


class SeriesForm(ProducerForm):
    code = Line(label=_("Code"), max_length=MAX_NAME_LENGTH)
    label = Line(label=_("Title"), max_length=MAX_NAME_LENGTH)
    parent = forms.ChoiceField(label=_("Parent series"), required=False)
    access = forms.ChoiceField(
        label=_("Default access"),
        help_text=_("Filled in when a clerk picks this series."),
        choices=lambda: [("", _("No default")), *((term, term_label(term)) for term in (PUBLIC, RESTRICTED))],
        required=False,
    )
    preset = forms.ChoiceField(
        label=_("Start from a preset"),
        help_text=_("Presets are defaults for you to confirm, and not legal advice."),
        choices=_presets,
        required=False,
    )
    closure_years = forms.IntegerField(
        label=_("Closure period in years"),
        help_text=_("Counted from each record's closing date."),
        min_value=1,
        max_value=MAX_YEARS,
        required=False,
    )
    closure_undated = forms.BooleanField(
        label=_("No opening date"),
        help_text=_("Its records inherit no period. Each stays closed unless it gets a date of its own."),
        required=False,
    )
    closure_ground = Line(label=_("Legal ground of closure"), max_length=MAX_NAME_LENGTH, required=False)
    field_order = ["code", "label", "parent", "access"]

    def __init__(self, data: Any, before: dict[str, Any], scheme: Scheme) -> None:
        super().__init__(data, before)
        self._scheme = scheme
        self.fields["parent"].choices = [("", _("None: it is at the top"))] + [  # type: ignore[attr-defined]
            (one.key, f"{'– ' * depth}{one.code} {one.label}")
            for depth, one in scheme.outline()
            if all(above.key != before.get("key") for above in scheme.lineage(one))
        ]

    @property
    def chosen_preset(self) -> Preset | None:
        return PRESETS.get(self.data.get("preset", ""))

    @property
    def asks_to_fill_in(self) -> bool:
        """A preset is never saved unseen, whichever button was pressed."""
        return bool(self.chosen_preset) or "fill" in self.data

    def filled_in(self, data: QueryDict) -> Self:
        """What was typed, with the preset's rule, and not yet sent."""
        form = type(self)(None, dict(self.initial) if "key" in self.initial else {}, self._scheme)
        form.initial.update({name: data.get(name, "") for name in form.fields if name != "preset"})
        if preset := self.chosen_preset:
            years, ground = preset.rule.years, preset.rule.ground
            form.initial.update({"closure_years": years, "closure_undated": years is None, "closure_ground": ground})
        return form

    def clean(self) -> dict[str, Any]:
        self.cleaned_data.pop("preset", None)
        return self.cleaned_data

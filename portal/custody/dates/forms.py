from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from portal.custody.closing.acts import MAX_REASON


class OpenForm(forms.Form):
    reason = forms.CharField(
        label=_("Reason"),
        help_text=_("It goes in each record's history, which only archivists can read."),
        widget=forms.Textarea({"rows": 2}),
        max_length=MAX_REASON,
    )


class KeepForm(OpenForm):
    period = forms.ChoiceField(
        label=_("For how long?"),
        choices=[("until", _("Until a date, when they return to this list")), ("indefinitely", _("Indefinitely"))],
        widget=forms.RadioSelect,
    )
    until = forms.DateField(label=_("Closed until"), widget=forms.DateInput({"type": "date"}), required=False)
    field_order = ["period", "until"]

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if "period" in values and "until" in values and (values["period"] == "until") != bool(values["until"]):
            self.add_error("until", gettext("Give a date, or leave it empty and choose “Indefinitely”."))
        return values

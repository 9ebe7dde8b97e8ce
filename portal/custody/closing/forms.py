from django import forms
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from portal.custody.closing.acts import MAX_REASON
from portal.custody.closing.standing import Standing


class ReasonForm(forms.Form):
    reason = forms.CharField(
        label=_("Reason"),
        help_text=_("Only archivists can read it."),
        max_length=MAX_REASON,
        widget=forms.Textarea({"rows": 2}),
    )


class ClosingForm(ReasonForm):
    until = forms.DateField(
        label=_("Closed until"),
        help_text=_(
            "Optional. On that day it falls due. A fonds that opens records automatically then makes it public."
        ),
        required=False,
        widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"),
    )


def closing_form(standing: Standing, data: QueryDict | None = None) -> ReasonForm:
    """Only an archivist gives a date."""
    kind = ClosingForm if standing.access.may_review else ReasonForm
    return kind(data, initial={"until": standing.decision and standing.decision.until}, auto_id="closing-%s")

from django import forms
from django.utils.translation import gettext_lazy as _

from portal.audit.log import LONGEST_VALUE


class RecordForm(forms.Form):
    package = forms.CharField(max_length=500, widget=forms.HiddenInput)


class LossForm(RecordForm):
    reason = forms.CharField(
        label=_("What happened, and what was tried"),
        help_text=_("This goes in the audit log, with your name."),
        max_length=LONGEST_VALUE,
        widget=forms.Textarea({"rows": 3}),
    )

from datetime import date, timedelta
from typing import Any
from uuid import uuid4

from django import forms
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.custody.requests.deciding import Terms
from portal.custody.requests.texts import LONGEST_REFERENCE, LONGEST_TEXT

_USUAL_TERM = timedelta(days=30)


class _Text(forms.CharField):
    def __init__(self, rows: int = 3, **options: Any) -> None:
        super().__init__(max_length=LONGEST_TEXT, widget=forms.Textarea({"rows": rows}), **options)

    def to_python(self, value: Any) -> str | None:
        return super().to_python(value and value.replace("\r\n", "\n"))


class AskForm(forms.Form):
    token = forms.UUIDField(widget=forms.HiddenInput, initial=uuid4)
    reference = forms.CharField(
        label=_("The record's reference, if you know it"),
        help_text=_("A reference code, a file number or the id in a link."),
        max_length=LONGEST_REFERENCE,
        required=False,
    )
    need = _Text(
        4, label=_("Or describe what you need"), help_text=_("Names, places and years help to find it."), required=False
    )
    purpose = _Text(label=_("What you need it for"))


def _usual_end() -> date:
    return timezone.localdate() + _USUAL_TERM


class GrantForm(forms.Form):
    until = forms.DateField(
        label=_("Last day of access"), initial=_usual_end, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d")
    )
    descriptions_only = forms.BooleanField(label=_("Descriptions only, no files"), required=False)
    note = _Text(2, label=_("Note to the reader"), help_text=_("Such as conditions of use."), required=False)

    def terms(self, package_ids: list[str]) -> Terms:
        said = self.cleaned_data
        return Terms(package_ids, said["until"], not said["descriptions_only"], said["note"])


class RefusalForm(forms.Form):
    reason = _Text(
        label=_("Reason"),
        help_text=_("The reader gets these words. Do not say whether a record exists, unless they may know that."),
    )


class EndForm(forms.Form):
    reason = _Text(2, label=_("Reason"), help_text=_("The reader gets these words."))

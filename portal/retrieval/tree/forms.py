from datetime import date, datetime, time, timedelta
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.connectors.exchange import Status
from portal.retrieval.tree.places import Line

USUAL_DAYS = 30


class SinceForm(forms.Form):
    since = forms.DateField(
        label=_("Changed since"),
        widget=forms.DateInput(format="%Y-%m-%d", attrs={"type": "date"}),
        validators=[MinValueValidator(date(1970, 1, 1)), MaxValueValidator(timezone.localdate)],
    )

    def __init__(self, since: str | None) -> None:
        super().__init__({"since": since or timezone.localdate() - timedelta(days=USUAL_DAYS)})

    def start(self) -> datetime:
        return timezone.make_aware(datetime.combine(self.cleaned_data["since"], time.min))


class StatusForm(forms.Form):
    def __init__(self, data: Any, line: Line, statuses: tuple[Status, ...]) -> None:
        """An archive lists its statuses in the order that an object passes through them."""
        super().__init__(data)
        later = statuses[statuses.index(line.status) + 1 :] if line.status else statuses
        self.choices = [(status.code, str(status.label)) for status in later if not status.deletes]
        self.fields["status"] = forms.ChoiceField(label=_("New status"), choices=self.choices, widget=forms.RadioSelect)


class DeletionForm(forms.Form):
    confirmation = forms.CharField(
        label=_("To confirm, type the id shown above"),
        widget=forms.TextInput(attrs={"autocomplete": "off", "autocapitalize": "off", "spellcheck": "false"}),
    )

    def __init__(self, data: Any, line: Line) -> None:
        super().__init__(data)
        self._id = line.id

    def clean_confirmation(self) -> str:
        if self.cleaned_data["confirmation"] != self._id:
            raise forms.ValidationError(_("That is not its id, so nothing was deleted."))
        return self._id

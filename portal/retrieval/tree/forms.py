from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

from django import forms
from django.core.validators import MaxValueValidator, MinValueValidator
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.connectors.exchange import Detail, Status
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


class FolderForm(forms.Form):
    title = forms.CharField(label=_("Title"), widget=forms.TextInput(attrs={"autocomplete": "off"}))


class CorrectionForm(forms.Form):
    def __init__(self, data: Any, details: Sequence[Detail]) -> None:
        """It says what it showed, so an old page does not undo what others have corrected since."""
        super().__init__(data)
        for detail in details:
            self.fields[detail.name] = forms.CharField(
                label=str(detail.label),
                initial=detail.value,
                required=detail.required,
                show_hidden_initial=True,
                widget=forms.Textarea(attrs={"rows": 5}) if detail.multiline else forms.TextInput,
            )

    def edits(self) -> dict[str, str]:
        sent = (name for name in self.changed_data if name in self.data)
        return {name: self.cleaned_data[name] for name in sent}


class DeletionForm(forms.Form):
    confirmation = forms.CharField(
        label=_("To confirm, type the id shown above"),
        widget=forms.TextInput(attrs={"autocomplete": "off", "autocapitalize": "off", "spellcheck": "false"}),
    )

    def __init__(self, data: Any, line: Line, statuses: Sequence[Status] = ()) -> None:
        super().__init__(data)
        self._id = line.id
        self._emptying = next((s for s in statuses if s.keeps_description and s != line.status), None)
        if self._emptying:
            self.fields["extent"] = forms.ChoiceField(
                label=_("What to delete"),
                choices=[
                    ("all", _("Everything")),
                    ("files", _("Only the files. Titles and the archive's own fields stay")),
                ],
                initial="all",
                required=False,
                widget=forms.RadioSelect,
            )
            self.order_fields(["extent"])

    def clean(self) -> None:
        if self.data.get("extent") == "files" and not self._emptying:  # Or an old page would delete everything.
            raise forms.ValidationError(_("Its files have been deleted already."))

    def chosen(self, everything: Status) -> Status:
        return self._emptying if self._emptying and self.cleaned_data["extent"] == "files" else everything

    def clean_confirmation(self) -> str:
        if self.cleaned_data["confirmation"] != self._id:
            raise forms.ValidationError(_("That is not its id, so nothing was deleted."))
        return self._id

from datetime import date, datetime, time
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.accounts import authority
from portal.administration.audit.entries import visible_to
from portal.administration.people.forms import FondsField, ManagerForm
from portal.audit import actions
from portal.audit.models import Entry


class DayField(forms.DateField):
    widget = forms.DateInput({"type": "date"}, "%Y-%m-%d")

    def validate(self, value: date | None) -> None:
        if value and not 1970 <= value.year <= 9000:
            raise forms.ValidationError(self.error_messages["invalid"])


class AuditFilter(ManagerForm):
    actor = forms.CharField(label=_("User name"), required=False, max_length=150)
    action = forms.CharField(label=_("Action"), required=False, max_length=60, widget=forms.Select)
    fonds = FondsField(None, label=_("Fonds"), required=False, empty_label=_("All"))
    since = DayField(label=_("From"), required=False)
    until = DayField(label=_("Until"), required=False)
    package = forms.CharField(label=_("Package"), required=False, max_length=500)

    def narrow(self, fields: dict[str, Any]) -> None:
        fields["fonds"].queryset = authority.managed_fonds(self.administrator)
        fields["action"].widget.choices = [("", _("All")), *actions.choices()]

    def entries(self) -> QuerySet[Entry]:
        """Newest first. A filter that cannot be read finds nothing, so it is never mistaken for the answer."""
        if not self.is_valid():
            return Entry.objects.none().order_by("-pk")
        data, zone = self.cleaned_data, timezone.get_current_timezone()
        conditions = {
            "actor__iexact": data["actor"],
            "action": data["action"],
            "package": data["package"],
            "fonds_id": data["fonds"] and data["fonds"].pk,
            "at__gte": data["since"] and datetime.combine(data["since"], time.min, zone),
            "at__lte": data["until"] and datetime.combine(data["until"], time.max, zone),
        }
        given = {name: value for name, value in conditions.items() if value}
        return visible_to(self.administrator).filter(**given).order_by("-pk")

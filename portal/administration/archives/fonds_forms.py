import re
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from portal.administration.archives.setting_fields import SettingsForm
from portal.archives import sync
from portal.archives.models import Connection, Fonds
from portal.connectors.archive import Capability
from portal.connectors.exchange import MB
from portal.core.refusals import refusal_in
from portal.core.terms import term_label
from portal.packages.values import normalise
from portal.packages.vocabulary import Field, Meaning

LARGEST_LIMIT_MB = 1_000_000
_MIME = r"[a-z]+/[a-z0-9][\w.+-]*"
_REVIEW = _("An archivist reviews clerks' deposits before they are sent")
# These tell one package from the next, so a default would only be in the way.
_NEVER_SHARED = {Meaning.TITLE, Meaning.FILE_NUMBER, Meaning.OPENING_DATE, Meaning.CLOSING_DATE}


class FormatsField(forms.CharField):
    """MIME types or PRONOM ids, which have the same shape."""

    widget = forms.Textarea({"rows": 3, "spellcheck": "false"})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        formats = list(dict.fromkeys(re.findall(r"[^\s,;]+", super().clean(value).lower())))
        for name in formats:
            if not re.fullmatch(rf"{_MIME}|x-fmt/\d+", name):
                raise forms.ValidationError(
                    _("“%(value)s” is not a format. Write it like application/pdf."), params={"value": name[:80]}
                )
        return formats


class NewFondsForm(SettingsForm):
    organisation = forms.CharField(
        label=_("Organisation's alias"), help_text=_("A short word without spaces, such as town-hall.")
    )
    organisation_name = forms.CharField(
        label=_("Organisation's name"), help_text=_("Only for a new organisation."), max_length=300, required=False
    )
    alias = forms.CharField(label=_("Fonds' alias"), help_text=_("Such as general. Aliases cannot be changed later."))
    name = forms.CharField(label=_("Fonds' name"), max_length=300, required=False)
    review = forms.BooleanField(label=_REVIEW, initial=True, required=False)

    def __init__(self, connection: Connection, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.connection = connection
        if len(known := connection.organisations.all()[:2]) == 1:
            self.initial = {"organisation": known[0].alias}
        self.add_settings(connection.connector.fonds_settings, {})
        self.fields["join"] = forms.BooleanField(label=_("Make me an archivist of it"), initial=True, required=False)

    def clean(self) -> None:
        organisation, alias = self.cleaned_data.get("organisation"), self.cleaned_data.get("alias")
        if self.connection.organisations.filter(alias=organisation, fonds__alias=alias).exists():
            self.add_error("alias", _("That organisation already has a fonds with this alias."))
        for name, value in (("organisation", organisation), ("alias", alias)):
            if value:
                with refusal_in(self, name):
                    sync.check_alias(value)


class FondsForm(SettingsForm):
    """What an organisation's administrator may change: nothing here widens what anybody can read."""

    name = forms.CharField(label=_("Name"), max_length=300, required=False)
    review = forms.BooleanField(label=_REVIEW, required=False)
    max_package_bytes = forms.IntegerField(label=_("Largest package, in MB"), min_value=1, max_value=LARGEST_LIMIT_MB)
    max_file_bytes = forms.IntegerField(label=_("Largest file, in MB"), min_value=1, max_value=LARGEST_LIMIT_MB)
    accepted_formats = FormatsField(
        label=_("Accepted formats"),
        help_text=_("One a line, such as application/pdf or the PRONOM id fmt/354. Leave it empty to accept any."),
        required=False,
    )
    migration_targets = FormatsField(
        label=_("Further formats to offer for download"),
        help_text=_("One a line, such as image/png. The archive converts on request, and may refuse."),
        required=False,
    )
    urn_owner = forms.RegexField(
        r"^[\w.-]+\Z",
        label=_("URN owner"),
        help_text=_("The word that the archive uses in the names of its standard templates, such as catcert or cesca."),
        max_length=100,
        strip=True,
    )

    def __init__(self, fonds: Fonds, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.initial = {name: getattr(fonds, name) for name in self.fields}
        limits = fonds.archive.limits
        for name, most in (("max_package_bytes", limits.package_bytes), ("max_file_bytes", limits.file_bytes)):
            self.initial[name] = max(1, self.initial[name] // MB)
            self.fields[name].help_text = _("The archive itself takes up to %(limit)s MB.") % {"limit": most // MB}
        # The vault says itself what it can convert.
        if Capability.MIGRATION not in fonds.archive.capabilities or fonds.connection.built_in:
            del self.fields["migration_targets"]
        self.advanced = [name for name in ("migration_targets", "urn_owner") if name in self.fields]

    def clean_max_package_bytes(self) -> int:
        return self.cleaned_data["max_package_bytes"] * MB

    def clean_max_file_bytes(self) -> int:
        return self.cleaned_data["max_file_bytes"] * MB


class LinkForm(SettingsForm):
    """What decides which records the fonds reaches. For site administrators."""

    active = forms.BooleanField(
        label=_("Open in this portal"),
        help_text=_("Nobody can deposit in a closed fonds or consult it. Its people and history are kept."),
        required=False,
    )
    by_code = forms.BooleanField(label=_("Name it to the archive by code, not by alias"), required=False)
    organisation_code = forms.CharField(label=_("Organisation's code"), max_length=200, required=False)
    code = forms.CharField(label=_("Fonds' code"), max_length=200, required=False)

    def __init__(self, fonds: Fonds, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.initial = {"active": fonds.active, "by_code": fonds.by_code, "code": fonds.code}
        self.initial["organisation_code"] = fonds.organisation.code
        if Capability.ASSERTION not in fonds.archive.capabilities:
            self.fields = {"active": self.fields["active"]}
        self.add_settings(fonds.archive.fonds_settings, fonds.options)

    def clean(self) -> None:
        for name in ("organisation_code", "code"):
            if self.cleaned_data.get("by_code") and self.cleaned_data.get(name) == "":
                self.add_error(name, _("Going by code needs both codes."))


class DefaultsForm(SettingsForm):
    """Fields that mean the same in several templates share one default."""

    def __init__(self, fonds: Fonds, **kwargs: Any) -> None:
        super().__init__(initial=fonds.defaults, **kwargs)
        alike: dict[str, list[Field]] = {}
        for field in (f for template in fonds.templates for v in template.vocabularies for f in v.fields):
            if field.meaning not in _NEVER_SHARED and not field.read_only:
                alike.setdefault(str(field.meaning or field.name), []).append(field)
        self._sources = {key: same[0] for key, same in alike.items() if len({field.default for field in same}) == 1}
        self._others = {key: value for key, value in fonds.defaults.items() if key not in self._sources}
        for key, field in self._sources.items():
            choices = [("", "—"), *((choice, term_label(choice)) for choice in field.choices)]
            widget = forms.Select(choices=choices) if field.choices else forms.TextInput({"placeholder": field.default})
            self.fields[key] = forms.CharField(label=str(field.label), widget=widget, required=False)
        if any(field.meaning for field in self._sources.values()):
            self.advanced = [key for key, field in self._sources.items() if not (field.meaning or key in self.initial)]

    def clean(self) -> dict[str, str]:
        for key, raw in list(self.cleaned_data.items()):
            with refusal_in(self, key):
                self.cleaned_data[key] = normalise(self._sources[key], raw)
        return self._others | {key: value for key, value in self.cleaned_data.items() if value}


class GrantForm(forms.Form):
    group = forms.CharField(
        label=_("Archive group"),
        help_text=_("As it is written in people's roles, such as social-services."),
        max_length=100,
    )
    series = forms.CharField(
        label=_("Classification code"),
        help_text=_("Leave it empty to open the whole fonds."),
        max_length=200,
        required=False,
    )

"""Form fields made from a connector's settings."""

from collections.abc import Iterable, Mapping
from typing import Any

from django import forms
from django.utils.html import escape
from django.utils.translation import gettext as _

from portal.archives.options import LARGEST_NUMBER
from portal.connectors.configuration import Setting


class _SecretTextarea(forms.Textarea):
    def format_value(self, value: Any) -> None:
        """A secret is never written back into a page, not even into a form with errors."""


class SettingsForm(forms.Form):
    """A form whose `advanced` fields are folded away until one of them is wrong."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.advanced: list[str] = []
        self._settings: list[Setting] = []

    def add_settings(self, settings: Iterable[Setting], current: Mapping[str, Any]) -> None:
        for setting in settings:
            stored = current.get(setting.name, setting.default)
            added = {setting.name: _secret_field(setting, bool(stored)) if setting.secret else _field(setting, stored)}
            if setting.secret and stored and not setting.required:
                label = _("Forget the stored “%(label)s”") % {"label": setting.label}
                added[f"forget_{setting.name}"] = forms.BooleanField(label=label, required=False)
            self.fields.update(added)
            self.advanced += added if setting.advanced else ()
            self._settings.append(setting)

    def setting_values(self) -> dict[str, Any]:
        """A secret that was left blank is None, which keeps the stored one."""
        values = {setting.name: self.cleaned_data[setting.name] for setting in self._settings}
        for name in (setting.name for setting in self._settings if setting.secret and not values[setting.name]):
            values[name] = "" if self.cleaned_data.get(f"forget_{name}") else None
        return values

    def main_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name not in self.advanced]

    def advanced_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.advanced]

    def has_advanced_errors(self) -> bool:
        return any(name in self.errors for name in self.advanced)


def _described(setting: Setting) -> dict[str, Any]:
    # Django's forms take help as HTML.
    return {"label": str(setting.label), "help_text": escape(setting.help or ""), "required": setting.required}


def _field(setting: Setting, stored: Any) -> forms.Field:
    described = _described(setting) | {"initial": stored}
    if isinstance(setting.default, bool):
        described["required"] = False
        return forms.BooleanField(**described)
    if isinstance(setting.default, int):
        return forms.IntegerField(min_value=0, max_value=LARGEST_NUMBER, **described)
    if setting.choices:
        choices = [(value, str(label)) for value, label in setting.choices]
        return forms.TypedChoiceField(choices=choices, empty_value=None, **described)
    return forms.CharField(widget=forms.Textarea({"rows": 3}) if setting.multiline else None, **described)


def _secret_field(setting: Setting, is_stored: bool) -> forms.Field:
    described = _described(setting)
    if is_stored:
        described |= {"required": False, "help_text": _("One is stored. Leave this blank to keep it.")}
    single = forms.PasswordInput({"autocomplete": "new-password"})
    widget = _SecretTextarea({"rows": 3, "spellcheck": "false"}) if setting.multiline else single
    return forms.CharField(widget=widget, strip=setting.multiline, **described)

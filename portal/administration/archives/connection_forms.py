from collections.abc import Callable
from typing import Any

from django import forms
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from portal.administration.archives.setting_fields import SettingsForm
from portal.archives import connections
from portal.archives.certificate_files import MAX_FILE_BYTES, read_key_pair
from portal.archives.models import Connection
from portal.connectors import http
from portal.connectors.archive import Archive
from portal.core.refusals import refusal_in
from portal.packages.keys import KeyPair

_CHECKS: dict[str, Callable[[str], object]] = {
    "name": connections.check_name,
    "url": http.check_url,
    "ca_bundle": http.tls_context,
}


class ConnectionForm(SettingsForm):
    name = forms.CharField(
        label=gettext_lazy("Name"), help_text=gettext_lazy("One short word, such as regional-archive.")
    )
    url = forms.CharField(
        label=gettext_lazy("Address"),
        help_text=gettext_lazy("As the archive's operator gave it to you, starting with https://."),
        max_length=connections.MAX_URL_LENGTH,
        widget=forms.URLInput,
    )

    def __init__(self, connector: type[Archive], connection: Connection | None = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        current = {**connection.options, **(connection.secrets.reveal() or {})} if connection else {}
        self.add_settings(connector.settings, current)
        self.fields["poll_seconds"] = forms.IntegerField(
            label=_("Seconds between checks of a deposit"),
            initial=connector.default_poll_seconds,
            min_value=0,
            max_value=connections.MAX_POLL_SECONDS,
            required=False,
        )
        self.fields["ca_bundle"] = forms.CharField(
            label=_("Trusted TLS certificates"),
            help_text=_("Only if the archive's server uses a private authority: paste its certificate in PEM."),
            widget=forms.Textarea({"rows": 3, "spellcheck": "false"}),
            required=False,
        )
        self.advanced += ["poll_seconds", "ca_bundle"]
        if connection:
            self.initial = {name: getattr(connection, name) for name in ("url", "poll_seconds", "ca_bundle")}
            self.fields["url"].disabled = connection.built_in
            del self.fields["name"]

    def clean(self) -> None:
        for name, check in _CHECKS.items():
            if value := self.cleaned_data.get(name):
                with refusal_in(self, name):
                    check(value)

    def values(self) -> dict[str, Any]:
        return self.cleaned_data | self.setting_values()


class CertificateForm(forms.Form):
    certificate = forms.FileField(
        label=gettext_lazy("Certificate file"), help_text=gettext_lazy("PKCS#12 (.p12, .pfx) or PEM.")
    )
    password = forms.CharField(
        label=gettext_lazy("Password"),
        help_text=gettext_lazy("It only opens the file, and is not kept."),
        widget=forms.PasswordInput({"autocomplete": "new-password"}),
        required=False,
        strip=False,
    )
    key = forms.FileField(
        label=gettext_lazy("Private key file"),
        help_text=gettext_lazy("Only if the key came in a file of its own."),
        required=False,
    )

    def key_pair(self) -> KeyPair:
        uploads = filter(None, (self.cleaned_data["certificate"], self.cleaned_data["key"]))
        return read_key_pair([upload.read(MAX_FILE_BYTES + 1) for upload in uploads], self.cleaned_data["password"])

from typing import Any

from django import forms
from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.core.validators import RegexValidator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Organisation
from portal.connectors.exchange import MB
from portal.connectors.http import tls_context
from portal.connectors.saem.eac import read_eac
from portal.connectors.saem.entries import Entry, other_names
from portal.core.encryption import Secret
from portal.core.refusals import refusal_in
from portal.packages.errors import InputError
from portal.packages.sheets import MAX_SHEET_BYTES
from portal.packages.text import one_line
from portal.reference import services
from portal.reference.editions import Wording
from portal.reference.keeping import MAX_NAME_LENGTH, MAX_OTHER_NAMES_LENGTH
from portal.reference.models import Service

MAX_SKOS_BYTES = 32 * MB
MAX_RECORD_BYTES = 2 * MB


class Line(forms.CharField):
    def to_python(self, value: Any) -> str:
        return one_line(super().to_python(value) or "")


class _Upload(forms.FileField):
    def __init__(self, limit: int, accept: str, **options: Any) -> None:
        super().__init__(**options)
        self.limit = limit
        self.widget.attrs["accept"] = accept

    def validate(self, value: UploadedFile | None) -> None:
        super().validate(value)
        if value and (value.size or 0) > self.limit:
            message = gettext("%(name)s is larger than the limit of %(limit)s MB.")
            raise forms.ValidationError(message % {"name": value.name, "limit": self.limit // MB})


class _SeveralFiles(forms.FileInput):
    allow_multiple_selected = True


class _Records(_Upload):
    widget = _SeveralFiles

    def clean(self, data: Any, initial: Any = None) -> list[Entry]:
        records, problems = [], []
        for upload in data or [None]:
            try:
                records.append(read_eac(super().clean(upload).read()))
            except InputError as error:
                problems.append(f"{upload.name}: {error}")
        if problems:
            raise forms.ValidationError(problems)
        return records


class ProducerForm(forms.Form):
    label = Line(label=_("Name"), max_length=MAX_NAME_LENGTH)
    alternatives = forms.CharField(
        label=_("Other names"),
        help_text=_("One on each line: abbreviations, former names, usual misspellings. Each leads to the name above."),
        widget=forms.Textarea({"rows": 3}),
        max_length=MAX_OTHER_NAMES_LENGTH,
        required=False,
    )
    retired = forms.BooleanField(
        label=_("Retired"), help_text=_("Old deposits keep it, and new ones are not offered it."), required=False
    )

    def __init__(self, data: Any, before: dict[str, Any]) -> None:
        super().__init__(data, initial=before | {"alternatives": "\n".join(before.get("alternatives", ()))})
        if not before:
            del self.fields["retired"]

    def wording(self, key: str) -> Wording:
        values = self.cleaned_data
        names = other_names(map(one_line, values["alternatives"].splitlines()), values["label"])
        return Wording(key, **values)._replace(alternatives=names)


class SheetForm(forms.Form):
    file = _Upload(
        MAX_SHEET_BYTES,
        ".xlsx,.xls,.xlsb,.ods,.csv,.tsv,.txt",
        label=_("Spreadsheet"),
        help_text=_("Excel, ODS or CSV."),
    )
    retire_others = forms.BooleanField(label=_("Retire what the spreadsheet does not list"), required=False)


class SkosForm(forms.Form):
    file = _Upload(
        MAX_SKOS_BYTES,
        ".rdf,.xml,.skos,.owl,.ttl,.nt",
        label=_("SKOS file"),
        help_text=_("RDF/XML or Turtle. A large one can take a minute."),
    )
    language = forms.ChoiceField(
        label=_("Language of the terms"),
        help_text=_("Labels in other languages become other names."),
        choices=settings.LANGUAGES,
    )


class RecordsForm(forms.Form):
    records = _Records(MAX_RECORD_BYTES, ".xml", label=_("EAC-CPF files"), help_text=_("Up to 100 at a time."))
    as_producers = forms.BooleanField(
        label=_("Add them to the producers"),
        help_text=_("Otherwise they go in a list of authority records, which you can bind to any field."),
        required=False,
    )


class SubmissionForm(forms.Form):
    file = _Upload(MAX_RECORD_BYTES, ".xml", label=_("EAC-CPF file"))
    again = forms.BooleanField(label=_("Send it again, although it got no answer before"), required=False)


class ServiceForm(forms.ModelForm):
    token_secret = forms.CharField(
        label=_("Token secret"), widget=forms.PasswordInput({"autocomplete": "new-password"}), max_length=1000
    )
    field_order = ["name", "url", "token_id", "token_secret"]

    class Meta:
        model = Service
        fields = ["name", "url", "token_id", "digest", "language", "harvest_hours", "ca_bundle"]
        widgets = {"ca_bundle": forms.Textarea({"rows": 3})}
        help_texts = {
            "name": _("Letters, digits and hyphens."),
            "url": _("Exactly as the service knows itself, since the address is signed."),
            "digest": _("Current services use SHA-512, whatever their manual says. Older ones use MD5."),
            "language": _("A language code, such as fr or ca."),
            "harvest_hours": _("With 0, the service is harvested on demand only."),
            "ca_bundle": _("In PEM format. Leave this empty for a certificate from a public authority."),
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        plain = RegexValidator(r"\A[!-~]+\Z", _("Use letters without accents, digits and punctuation, with no space."))
        self.fields["token_id"].validators.append(plain)
        if self.instance.secret:
            self.fields["token_secret"].required = False
            self.fields["token_secret"].help_text = _("Leave this empty to keep the stored secret.")

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if "url" in values:
            with refusal_in(self, "url"):
                values["url"] = services.base_url(values["url"])
        if values.get("ca_bundle"):
            with refusal_in(self, "ca_bundle"):
                tls_context(values["ca_bundle"])
        if values.get("token_secret"):
            self.instance.secret = Secret.of(values["token_secret"])
        super().clean()
        return values


class LinkForm(forms.Form):
    organisation = forms.ModelChoiceField(Organisation.objects.select_related("connection"), label=_("Organisation"))
    ark = forms.CharField(
        label=_("ARK of the organisation"),
        help_text=_(
            "Such as ark:/12345/o67. With none, its archivists can submit records and its deposits get no ARK."
        ),
        required=False,
    )

    def __init__(self, data: Any = None) -> None:
        super().__init__(data)
        self.fields["organisation"].label_from_instance = lambda o: f"{o} ({o.connection})"  # type: ignore[attr-defined]

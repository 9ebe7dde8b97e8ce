import re
from pathlib import PurePath
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from portal.archives.fonds_templates import MAX_URN_LENGTH, full_urn
from portal.archives.models import Fonds
from portal.core.refusals import refusal_in
from portal.packages.messages import Message
from portal.packages.vocabulary import Template
from portal.packages.xsd import MAX_SCHEMA_BYTES, read_vocabulary


class VocabularyForm(forms.Form):
    schema = forms.FileField(label=_("XML Schema file"), help_text=_("The vocabulary's .xsd file."))
    urn = forms.CharField(
        label=_("Name or URN in the archive"),
        help_text=_("Leave it empty to use the name in the file. A vocabulary with the same URN is replaced."),
        max_length=MAX_URN_LENGTH,
        required=False,
    )

    def __init__(self, fonds: Fonds, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fonds = fonds

    def clean(self) -> None:
        if self.errors:
            return
        upload, name = self.cleaned_data["schema"], self.cleaned_data["urn"]
        data = upload.read(MAX_SCHEMA_BYTES + 1)
        with refusal_in(self, "schema"):
            # The namespace ends in the vocabulary's name, and survives a download that renames the file.
            namespace = read_vocabulary(data, "urn:upload").namespace
            name = name or re.sub(r"[^\w.-]+", "_", re.split("[/:]", namespace)[-1] or PurePath(upload.name).stem)
            with refusal_in(self, "urn"):
                self.vocabulary = read_vocabulary(data, full_urn(self.fonds, "vocabularies", name))


class TemplateForm(forms.Form):
    label = forms.CharField(label=_("Name that clerks see"), max_length=100)
    urn = forms.CharField(
        label=_("Name or URN in the archive"),
        help_text=_("Such as PL_minutes. A remote archive must have it registered for this fonds."),
        max_length=MAX_URN_LENGTH,
    )
    vocabulary = forms.ChoiceField(label=_("Vocabulary that describes the package"))
    document_vocabulary = forms.ChoiceField(label=_("Vocabulary that describes each of its documents"), required=False)

    def __init__(self, fonds: Fonds, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fonds = fonds
        choices = [(v.urn, f"{v.label} ({v.urn.rpartition(':')[2]})") for v in fonds.vocabularies]
        self.fields["vocabulary"].choices = choices  # type: ignore[attr-defined]
        single = ("", _("None: it is a single document"))
        self.fields["document_vocabulary"].choices = [single, *choices]  # type: ignore[attr-defined]

    def clean(self) -> None:
        if urn := self.cleaned_data.get("urn"):
            with refusal_in(self, "urn"):
                self.cleaned_data["urn"] = full_urn(self.fonds, "templates", urn)

    def template(self) -> Template:
        given, known = self.cleaned_data, self.fonds.catalogue.vocabularies
        vocabularies = known[given["vocabulary"]], known.get(given["document_vocabulary"])
        return Template(given["urn"], Message.verbatim(given["label"]), *vocabularies)

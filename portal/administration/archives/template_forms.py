import re
from pathlib import PurePath
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from portal.administration.archives.setting_fields import SettingsForm
from portal.archives.fonds_templates import MAX_URN_LENGTH, full_urn
from portal.archives.models import Fonds
from portal.core.refusals import refusal_in
from portal.packages.layouts import UNDESCRIBED, lay_out
from portal.packages.messages import Message
from portal.packages.vocabulary import Layout, Template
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


class TemplateForm(SettingsForm):
    label = forms.CharField(label=_("Name that clerks see"), max_length=100)
    urn = forms.CharField(
        label=_("Name or URN in the archive"),
        help_text=_("Such as PL_minutes. A remote archive must have it registered for this fonds."),
        max_length=MAX_URN_LENGTH,
    )
    vocabulary = forms.ChoiceField(label=_("Vocabulary that describes the package"))
    document_vocabulary = forms.ChoiceField(label=_("Vocabulary that describes each of its documents"), required=False)
    further = forms.MultipleChoiceField(
        label=_("Further vocabularies for the package"), required=False, widget=forms.CheckboxSelectMultiple
    )
    further_for_documents = forms.MultipleChoiceField(
        label=_("Further vocabularies for each document"), required=False, widget=forms.CheckboxSelectMultiple
    )

    def __init__(self, fonds: Fonds, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.fonds = fonds
        choices = [(v.urn, f"{v.label} ({v.urn.rpartition(':')[2]})") for v in fonds.vocabularies]
        self.advanced = ["further", "further_for_documents"]
        for name in ("vocabulary", *self.advanced):
            self.fields[name].choices = choices  # type: ignore[attr-defined]
        single = ("", _("None: it is a single document"))
        undescribed = (UNDESCRIBED.urn, _("None: it is a case file whose documents have no description"))
        self.fields["document_vocabulary"].choices = [single, undescribed, *choices]  # type: ignore[attr-defined]

    def clean(self) -> None:
        if urn := self.cleaned_data.get("urn"):
            with refusal_in(self, "urn"):
                self.cleaned_data["urn"] = full_urn(self.fonds, "templates", urn)
        first = self.cleaned_data.get("document_vocabulary")
        if self.cleaned_data.get("further_for_documents") and first in ("", UNDESCRIBED.urn):
            self.add_error("document_vocabulary", _("Choose one, as you have chosen further ones for each document."))

    def template(self) -> Template:
        given, known = self.cleaned_data, self.fonds.catalogue.vocabularies
        whole = tuple(dict.fromkeys((given["vocabulary"], *given["further"])))
        named = dict.fromkeys((given["document_vocabulary"], *given["further_for_documents"]))
        layout = Layout(whole, tuple(urn for urn in named if urn in known), bool(given["document_vocabulary"]))
        return lay_out(given["urn"], Message.verbatim(given["label"]), layout, known)

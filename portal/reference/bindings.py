"""An archivist's choice of lists for fields, and of the field for ARKs."""

from typing import Any

from django import forms
from django.db import transaction
from django.utils.translation import gettext

from portal.accounts.access import Access
from portal.audit.log import record
from portal.packages.vocabulary import Vocabulary
from portal.reference import arks
from portal.reference.lists import KIND_BY_MEANING, bindable
from portal.reference.models import ArkField, Binding, TermList


class BindingsForm(forms.Form):
    """One choice for each text field of a vocabulary."""

    def __init__(self, access: Access, vocabulary: Vocabulary, data: Any = None) -> None:
        self._access, self._vocabulary = access, vocabulary
        self._bindings = Binding.objects.filter(fonds=access.fonds, vocabulary=vocabulary.urn)
        super().__init__(data, initial=dict(self._bindings.values_list("field", "term_list")), prefix="list")
        lists = list(TermList.objects.visible_in(access.fonds))
        groups: dict[str, list[tuple[int, str]]] = {}
        for term_list in sorted(lists, key=lambda term_list: term_list.service_id or 0):
            owner = str(term_list.service or gettext("This fonds"))
            groups.setdefault(owner, []).append((term_list.pk, str(term_list)))
        automatic = {term_list.kind: str(term_list) for term_list in lists if term_list.is_kept_by_hand}
        for field in bindable(vocabulary.fields):
            if name := automatic.get(KIND_BY_MEANING.get(field.meaning, "")):
                unbound = gettext("%(list)s (automatic)") % {"list": name}
            else:
                unbound = gettext("The template's own choices") if field.choices else gettext("Free text")
            self.fields[field.name] = forms.ChoiceField(
                label=str(field.label), choices=[("", unbound), *groups.items()], required=False
            )

    @transaction.atomic
    def save(self) -> None:
        fonds, urn = self._access.fonds, self._vocabulary.urn
        for name in self.changed_data:
            self._bindings.filter(field=name).delete()
            bound = None
            if chosen := self.cleaned_data[name]:
                bound = str(
                    Binding.objects.create(fonds=fonds, vocabulary=urn, field=name, term_list_id=chosen).term_list
                )
            record("reference.bound", self._access.user, fonds=fonds.pk, vocabulary=urn, field=name, list=bound)


class ArkFieldsForm(forms.Form):
    """One choice for each template."""

    def __init__(self, access: Access, data: Any = None) -> None:
        super().__init__(data)
        self._access = access
        for template in access.fonds.templates:
            current = arks.chosen_field(access.fonds, template)
            choices = [(field.name, str(field.label)) for field in arks.possible_fields(template)]
            self.fields[template.urn] = forms.ChoiceField(
                label=str(template.label),
                choices=choices if current else [("", gettext("No field, so no ARK")), *choices],
                initial=current.name if current else "",
                required=False,
            )

    @transaction.atomic
    def save(self) -> None:
        fonds = self._access.fonds
        for urn in self.changed_data:
            name = self.cleaned_data[urn]
            ArkField.objects.update_or_create(fonds=fonds, template=urn, defaults={"field": name})
            record("reference.ark_field_set", self._access.user, fonds=fonds.pk, template=urn, field=name)

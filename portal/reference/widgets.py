from typing import Any
from urllib.parse import urlencode

from django import forms
from django.forms.widgets import Script
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Fonds
from portal.packages.vocabulary import Field, Vocabulary


class TypeAhead(forms.TextInput):
    """A text input that suggests the terms of a field's bound list, or else its fixed choices. It makes no query.

    The page needs this widget's `media` once, and the rest is one element, which may be added at any time:

        <input type="text" name="PREFIX-titol_serie_documental" autocomplete="off"
               data-typeahead="/fonds/1/suggestions/?vocabulary=URN&field=titol_serie_documental"
               data-typeahead-field="titol_serie_documental" data-typeahead-failed="Suggestions are not available.">

    The script makes it an ARIA combobox. Picking a term sets the value and fires `input` and `change`. Picking a
    series also sets the other controls of its form whose names differ from this one's by the field's name alone.

    With `searching`, retired terms are suggested too, as old deposits hold them, and nothing else is filled.
    A repeatable field in a deposit is a `<textarea>` with the same attributes and one value on each line.
    """

    class Media:
        css = {"all": ["css/typeahead.css"]}
        js = [Script("js/typeahead.js", type="module")]

    def __init__(
        self,
        fonds: Fonds,
        vocabulary: Vocabulary,
        field: Field,
        attrs: dict[str, Any] | None = None,
        *,
        searching: bool = False,
    ) -> None:
        query = {"vocabulary": vocabulary.urn, "field": field.name} | ({"searching": "1"} if searching else {})
        own = {
            "autocomplete": "off",
            "data-typeahead": f"{reverse('reference:suggest', args=[fonds.pk])}?{urlencode(query)}",
            "data-typeahead-field": field.name,
            "data-typeahead-failed": _("Suggestions are not available."),
        }
        if field.repeatable and not searching:
            self.template_name, own["rows"] = forms.Textarea.template_name, "2"
        super().__init__(own | (attrs or {}))

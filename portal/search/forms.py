from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.translation import gettext_lazy as _

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line
from portal.search.criteria import Criteria
from portal.search.rows import MAX_VALUE_LENGTH, RowGroup


def _day(label: Any) -> forms.DateField:
    return forms.DateField(label=label, required=False, widget=forms.DateInput({"type": "date"}, "%Y-%m-%d"))


class SearchForm(forms.Form):
    """The builder sends its rows as JSON in `tree`. A URL has them packed in `where`."""

    q = forms.CharField(
        label=_("Title, file number, reference code or package id"),
        required=False,
        max_length=MAX_VALUE_LENGTH,
        widget=forms.TextInput({"type": "search"}),
    )
    series = forms.CharField(label=_("Series"), required=False, max_length=MAX_VALUE_LENGTH)
    since = _day(_("Dated from"))
    until = _day(_("Dated until"))

    def __init__(self, data: QueryDict | None) -> None:
        super().__init__(data)
        for field in self.fields.values():
            field.widget.attrs["class"] = "form-control"

    def criteria(self) -> Criteria:
        if not self.is_valid():
            name, errors = next(iter(self.errors.items()))
            raise InputError("search-invalid", Message.verbatim(f"{self.fields[name].label}: {errors[0]}"))
        data = self.cleaned_data
        return Criteria(one_line(data["q"]), one_line(data["series"]), data["since"], data["until"], self._tree())

    def tree_json(self) -> str:
        """For the builder to start from. What was sent comes back even if it is wrong, so that nothing is lost."""
        try:
            return self.data.get("tree") or self._tree().to_json()
        except InputError:
            return RowGroup().to_json()

    def _tree(self) -> RowGroup:
        if text := self.data.get("tree"):
            return RowGroup.from_json(text)
        return RowGroup.from_token(token) if (token := self.data.get("where")) else RowGroup()


def criteria_from(parameters: QueryDict) -> Criteria:
    return SearchForm(parameters).criteria()

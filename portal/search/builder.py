"""What the builder's script needs to know about the fields on offer, and the query text that it accepts."""

from typing import Any

from django.utils import timezone
from django.utils.translation import gettext as _

from portal.archives.models import Fonds
from portal.connectors.query import MAX_CONDITIONS, MAX_DEPTH, Query
from portal.core.terms import term_label
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.vocabulary import Field, FieldType, Meaning, Vocabulary
from portal.reference.lists import bound_lists
from portal.reference.widgets import TypeAhead
from portal.search.catalogue import Catalogue
from portal.search.criteria import SERIES
from portal.search.rows import MAX_VALUE_LENGTH
from portal.search.sentence import operator_name

MAX_QUERY_TEXT_BYTES = 200_000
_MOST_CHOICES_IN_A_MENU = 15
_DATES = [FieldType.DATE, FieldType.DATETIME]


def describe_builder(catalogue: Catalogue) -> dict[str, Any]:
    types = {
        FieldType.TEXT: _("Text"),
        FieldType.INTEGER: _("Whole number"),
        FieldType.DECIMAL: _("Decimal number"),
        FieldType.BOOLEAN: _("Yes or no"),
        FieldType.DATE: _("Whole day"),
        FieldType.DATETIME: _("Exact time"),
    }
    return {
        "vocabularies": [_vocabulary(vocabulary, catalogue) for vocabulary in catalogue.vocabularies],
        "types": {
            kind: {"label": label, "operators": [(op, operator_name(op, kind)) for op in catalogue.operators_for(kind)]}
            for kind, label in types.items()
        },
        "booleans": [("true", _("Yes")), ("false", _("No"))],
        "anotherField": _("Another field…") if catalogue.query_writer else "",
        "limits": {"depth": MAX_DEPTH, "conditions": MAX_CONDITIONS, "value": MAX_VALUE_LENGTH},
    }


def series_attributes(catalogue: Catalogue) -> dict[str, str]:
    """Those that give the series filter its suggestions, where the fonds lists its series."""
    summary, field = catalogue.summary, catalogue.summary.field(SERIES)
    if catalogue.only and field and SERIES in bound_lists(catalogue.only.fonds, summary):
        return _type_ahead(catalogue.only.fonds, summary, field)
    return {}


def read_query_text(catalogue: Catalogue, text: str | bytes) -> Query:
    if catalogue.query_writer is None:
        raise InputError("no-query-text", Message("This archive does not take searches written as XML."))
    if len(text) > MAX_QUERY_TEXT_BYTES:
        message = Message("The XML of a search can have %(limit)s kB at most.", limit=MAX_QUERY_TEXT_BYTES // 1000)
        raise InputError("query-too-large", message)
    return catalogue.query_writer.read_query(text, timezone.get_current_timezone())


def _vocabulary(vocabulary: Vocabulary, catalogue: Catalogue) -> dict[str, Any]:
    fonds = catalogue.only.fonds if catalogue.only else None
    bound = bound_lists(fonds, vocabulary) if fonds else {}
    fields = []
    # Fields that stand for something, such as the title, are those that people look for.
    for field in sorted(vocabulary.fields, key=_prominence):
        described: dict[str, Any] = {
            "name": field.name,
            "label": catalogue.label(vocabulary.urn, field.name),
            "types": _DATES if field.type in _DATES else [field.type],
        }
        if fonds and (field.name in bound or len(field.choices) > _MOST_CHOICES_IN_A_MENU):
            described["attributes"] = _type_ahead(fonds, vocabulary, field)
        elif field.choices:
            described["choices"] = field.choices
            described["labels"] = [term_label(choice) for choice in field.choices]
        fields.append(described)
    return {"urn": vocabulary.urn, "label": str(vocabulary.label), "fields": fields}


def _type_ahead(fonds: Fonds, vocabulary: Vocabulary, field: Field) -> dict[str, str]:
    attributes = TypeAhead(fonds, vocabulary, field, searching=True).attrs
    return {name: str(value) for name, value in attributes.items() if value}


def _prominence(field: Field) -> tuple[bool, bool]:
    return field.meaning != Meaning.TITLE, field.meaning is None

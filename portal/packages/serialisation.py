"""Vocabularies and templates as JSON, for keeping in a database."""

from dataclasses import fields, replace
from typing import Any

from portal.packages.layouts import lay_out, layout_of
from portal.packages.messages import Message
from portal.packages.plain import from_plain, to_plain
from portal.packages.vocabulary import Field, FieldType, Layout, Meaning, Template, Vocabulary


def vocabulary_to_json(vocabulary: Vocabulary) -> dict[str, Any]:
    return {
        "urn": vocabulary.urn,
        "label": vocabulary.label.to_json(),
        "namespace": vocabulary.namespace,
        "element": vocabulary.element,
        "qualified": vocabulary.qualified,
        "fields": [_field_to_json(field) for field in vocabulary.fields],
    }


def vocabulary_from_json(data: dict[str, Any]) -> Vocabulary:
    members = tuple(_field_from_json(field) for field in data["fields"])
    return Vocabulary(
        data["urn"], Message.from_json(data["label"]), members, data["namespace"], data["element"], data["qualified"]
    )


def template_to_json(template: Template) -> dict[str, Any]:
    """Whole, with its vocabularies."""
    return {
        "urn": template.urn,
        "label": template.label.to_json(),
        "layout": to_plain(layout_of(template)),
        "is_plain": template.layout is None,
        "vocabularies": [vocabulary_to_json(vocabulary) for vocabulary in template.vocabularies],
    }


def template_from_json(data: dict[str, Any]) -> Template:
    known = {one["urn"]: vocabulary_from_json(one) for one in data["vocabularies"]}
    template = lay_out(data["urn"], Message.from_json(data["label"]), from_plain(Layout, data["layout"]), known)
    return replace(template, layout=None, sources=()) if data["is_plain"] else template


def _field_to_json(field: Field) -> dict[str, Any]:
    """Defaults are left out, so stored data stays readable when Field gains an attribute."""
    values = {a.name: getattr(field, a.name) for a in fields(field) if getattr(field, a.name) != a.default}
    return {name: _plain(value) for name, value in values.items()}


def _plain(value: object) -> object:
    if isinstance(value, Message):
        return value.to_json()
    if isinstance(value, FieldType | Meaning):
        return value.value
    return list(value) if isinstance(value, tuple) else value


def _field_from_json(data: dict[str, Any]) -> Field:
    readers: dict[str, Any] = {
        "label": Message.from_json,
        "help": Message.from_json,
        "type": FieldType,
        "meaning": Meaning,
        "choices": tuple,
    }
    return Field(**{name: readers[name](value) if name in readers else value for name, value in data.items()})

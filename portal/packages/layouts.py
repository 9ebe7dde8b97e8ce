"""Makes a template from its layout: one form for each level, however many vocabularies describe that level."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.tree import Record
from portal.packages.values import normalise
from portal.packages.vocabulary import Field, Layout, Meaning, Restriction, Template, Vocabulary

UNDESCRIBED = Vocabulary("urn:tramesa:vocabularies:none", Message("Document in a case file"), ())
"""Stands for the description of a case file's documents where they have none."""


def lay_out(urn: str, label: Message, layout: Layout, known: Mapping[str, Vocabulary]) -> Template:
    def level(name: str, urns: Sequence[str]) -> Vocabulary:
        parts = tuple(_narrowed(known[one], layout.restrictions) for one in urns)
        if parts == (known[urns[0]],):
            return parts[0]
        return Vocabulary(f"{urn}#{name}", parts[0].label, _merged(parts), parts=parts)

    documents = None
    if layout.is_case_file:
        documents = level("documents", layout.documents) if layout.documents else UNDESCRIBED
    sources = tuple(known[one] for one in dict.fromkeys((*layout.whole, *layout.documents)))
    return Template(urn, label, level("whole", layout.whole), documents, layout, sources)


def layout_of(template: Template) -> Layout:
    if template.layout:
        return template.layout
    whole, *documents = (vocabulary.urn for vocabulary in template.vocabularies)
    return Layout((whole,), tuple(documents), template.is_case_file)


def records_of(level: Vocabulary, values: Mapping[str, list[str]]) -> list[Record]:
    """A level's values, shared out among its vocabularies."""
    records = []
    for part in () if level is UNDESCRIBED else level.sections:
        own = {field.name: values.get(name_in(level, part, field.name), []) for field in part.fields}
        records.append(Record(part, {name: list(texts) for name, texts in own.items() if texts}))
    return records


def name_in(level: Vocabulary, part: Vocabulary, name: str) -> str:
    """What the level's form calls a field of one of its vocabularies."""
    return alias if level.parts and level.field(alias := _alias(part, name)) else name


def element_in(part: Vocabulary, name: str) -> str:
    """The reverse of `name_in`."""
    return name.removeprefix(_alias(part, ""))


def _alias(part: Vocabulary, name: str) -> str:
    return ".".join((*part.urn.split(":")[-2:], name))


def _narrowed(vocabulary: Vocabulary, restrictions: Sequence[Restriction]) -> Vocabulary:
    own = {one.field: one for one in restrictions if one.vocabulary == vocabulary.urn}
    return replace(vocabulary, fields=tuple(_under(f, own[f.name]) if f.name in own else f for f in vocabulary.fields))


def _under(field: Field, restriction: Restriction) -> Field:
    """A template can only ask for more than its vocabulary does."""
    allowed = tuple(choice for choice in restriction.choices if not field.choices or choice in field.choices)
    choices, default = allowed or field.choices, restriction.default or field.default
    with suppress(InputError):
        default = normalise(replace(field, choices=choices), default)
    return replace(
        field,
        required=field.required or restriction.required,
        choices=choices,
        default=default if not choices or default in choices else "",
    )


def _merged(parts: Sequence[Vocabulary]) -> tuple[Field, ...]:
    """An element that two vocabularies have is asked for once, unless one value might not suit both."""
    fields: dict[str, Field] = {}
    for part in parts:
        for field in part.fields:
            if not (first := fields.get(field.name)):
                fields[field.name] = field
            elif field.meaning == Meaning.ACCESS or _agree(first, field):
                fields[field.name] = replace(
                    first,
                    required=first.required or field.required,
                    default=first.default or field.default,
                    choices=first.choices or field.choices,
                )
            else:
                name = _alias(part, field.name)
                label = Message("%(field)s (%(vocabulary)s)", field=field.label, vocabulary=part.label)
                fields[name] = replace(field, name=name, label=label, meaning=None)
    return tuple(fields.values())


def _agree(one: Field, other: Field) -> bool:
    def form(field: Field) -> tuple[object, ...]:
        return field.type, field.repeatable, field.pattern, set(field.choices)

    return form(one) == form(other)

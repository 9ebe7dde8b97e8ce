"""Reads a template's XML and a vocabulary's labels, as the administration service gives them."""

import re
from collections.abc import Iterator
from dataclasses import replace

from portal.connectors.iarxiu.soap import every, text, texts
from portal.packages import standard, xml
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.mets.records import SIGNATURE_VOCABULARY
from portal.packages.text import one_line
from portal.packages.vocabulary import Layout, Restriction, Vocabulary
from portal.packages.xml import Element

MAX_VOCABULARIES = 10
"""On one level."""
MAX_LABEL_LENGTH = 200


def read_layout(template: Element) -> Layout:
    """`is_case_file` says only what the tree shows. With nothing described below its top, it may be either kind."""
    declared = {one.get("id", "").strip(): one for one in every(template, "body/metadata/vocabulary")}
    rigid = every(template, "body/rigidStructMap/div")
    tops = rigid or every(template, "body/flexibleStructMap/div")
    whole = _described_by(tops[0]) if tops else ()
    if not whole:
        raise InputError("template-unsupported", Message("Its top level has no vocabulary."))
    below = {frozenset(urns): urns for div in tops[0].iterdescendants("{*}div") if (urns := _described_by(div))}
    if len(below) > 1:
        raise InputError(
            "template-unsupported", Message("It describes more than one kind of part below its top level.")
        )
    documents = next(iter(below.values()), ())
    if max(len(whole), len(documents)) > MAX_VOCABULARIES:
        message = Message("A level can have %(limit)s vocabularies at most.", limit=MAX_VOCABULARIES)
        raise InputError("template-unsupported", message)
    return Layout(
        whole,
        documents,
        is_case_file=bool(documents),
        is_rigid=bool(rigid),
        restrictions=tuple(one for urn, vocabulary in declared.items() for one in _restrictions(urn, vocabulary)),
        unindexed=tuple(urn for urn, one in declared.items() if _flag(one, "indexed") is False),
        signature_vocabulary=next(filter(_is_signature, declared), ""),
        content_types=media_types(texts(template, "body/contentTypes/item")),
    )


def media_types(names: list[str]) -> tuple[str, ...]:
    """Anything else that the archive may call a content type could match no file, and would refuse them all."""
    return tuple(sorted({name.lower() for name in names if re.fullmatch(r"[\w.+-]+/[\w.+-]+", name)}))


def labelled(vocabulary: Vocabulary, i18n: Element) -> Vocabulary:
    """In a language that the archive lacks, a standard field keeps the portal's own label."""
    items = {re.split("[/:]", item.get("name", "").strip())[-1]: _by_language(item) for item in every(i18n, "item")}
    fields = []
    for field in vocabulary.fields:
        if given := items.get(field.name) or items.get(f"{vocabulary.element}.{field.name}"):
            otherwise = field.label if standard.has_field(field.name) else given.get("ca") or next(iter(given.values()))
            field = replace(field, label=Message.by_language(given, otherwise))
        fields.append(field)
    return replace(vocabulary, fields=tuple(fields))


def label_in(record: Element) -> str:
    """Of a template or a vocabulary, whose name is an identifier and whose description may be a paragraph."""
    description = one_line(text(record, "description"))
    return description if 0 < len(description) <= 60 else one_line(text(record, "name"))[:MAX_LABEL_LENGTH]


def _by_language(item: Element) -> dict[str, str]:
    values = ((value.get("lang", ""), one_line(value.text or "")) for value in every(item, "value"))
    return {re.split("[-_]", code.strip().lower())[0]: words[:MAX_LABEL_LENGTH] for code, words in values if words}


def _described_by(div: Element) -> tuple[str, ...]:
    """Without the signatures' vocabulary, which nobody fills in."""
    urns = re.split(r"[\s,;]+", div.get("vocabularies", ""))
    return tuple(dict.fromkeys(urn for urn in urns if urn and not _is_signature(urn)))


def _is_signature(urn: str) -> bool:
    return urn.endswith(f":{SIGNATURE_VOCABULARY}")


def _restrictions(urn: str, vocabulary: Element) -> Iterator[Restriction]:
    for item in every(vocabulary, "item"):
        name = item.get("name", "").strip()
        if fixed := text(item, "fixedValue"):
            yield Restriction(urn, name, required=True, choices=(fixed,), default=fixed)
        else:
            choices = tuple(dict.fromkeys(filter(None, texts(item, "enumeration/value"))))
            yield Restriction(urn, name, bool(_flag(item, "required")), choices, text(item, "defaultValue"))


def _flag(element: Element, name: str) -> bool | None:
    return xml.BOOLEANS.get(element.get(name, "").strip())

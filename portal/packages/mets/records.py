"""One section of metadata, between a Record and its XML."""

from collections.abc import Iterable
from dataclasses import replace

from lxml import etree

from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.packages.tree import Record
from portal.packages.values import record_problems
from portal.packages.vocabulary import Vocabulary
from portal.packages.xml import Element, children, local_name

SIGNATURE_VOCABULARY = "Voc_signatura"
SIGNED_FILE = "identificador_document"


def is_signature(record: Record) -> bool:
    return record.vocabulary.urn.endswith(f":{SIGNATURE_VOCABULARY}") or SIGNED_FILE in record.values


def leaf_values(elements: Iterable[Element]) -> dict[str, list[str]]:
    """The text of the innermost elements by name, whatever their order and nesting."""
    values: dict[str, list[str]] = {}
    for element in elements:
        for leaf in element.iter(etree.Element):
            if len(leaf) and children(leaf):
                continue
            text = "".join(leaf.itertext()) if len(leaf) else leaf.text
            if text and (value := clean(text).strip()):
                values.setdefault(local_name(leaf), []).append(value)
    return values


class RecordReader:
    """Reads sections in the given vocabularies and the standard ones, and makes up a vocabulary for any other."""

    def __init__(self, vocabularies: Iterable[Vocabulary]) -> None:
        self._by_urn = {vocabulary.urn: vocabulary for vocabulary in vocabularies}
        self._by_namespace = {
            v.namespace: v for v in (*map(standard.vocabulary, standard.NAMES), standard.ACCESS_CHOICE)
        }
        self.undefined: dict[str, None] = {}
        """The elements that a known vocabulary turned out to lack."""

    def read(self, section_id: str, wrap: Element, content: list[Element]) -> Record:
        urn = (wrap.get("OTHERMDTYPE") or wrap.get("MDTYPE") or "").strip()
        namespace = str(content[0].tag).rpartition("}")[0].lstrip("{")
        values = leaf_values(content)
        known = self._known(urn, namespace)
        vocabulary = known or Vocabulary(
            urn or namespace, _label(urn, content[0]), (), namespace, local_name(content[0])
        )
        defined = {field.name for field in vocabulary.fields}
        if extra := [name for name in values if name not in defined]:
            added = (replace(standard.field_named(name), repeatable=len(values[name]) > 1) for name in extra)
            vocabulary = replace(vocabulary, fields=(*vocabulary.fields, *added))
            self.undefined |= dict.fromkeys(extra if known else ())
        return Record(vocabulary, values, section_id)

    def _known(self, urn: str, namespace: str) -> Vocabulary | None:
        if urn in self._by_urn:
            return self._by_urn[urn]
        name = urn.rpartition(":")[2]
        found = standard.vocabulary(name) if name in standard.NAMES else self._by_namespace.get(namespace)
        return replace(found, urn=urn) if found and ":" in urn else found


def _label(urn: str, element: Element) -> Message:
    if urn == "DC" or urn.casefold().endswith((":dc", "_dc")):
        return Message("Dublin Core")
    return Message.verbatim(urn.rpartition(":")[2] if ":" in urn else local_name(element))


def write_record(record: Record) -> Element:
    """A record in its vocabulary's order, with the defaults of required fields. An invalid one is refused."""
    vocabulary = record.vocabulary
    for name, problem in record_problems(record):
        field = vocabulary.field(name)
        message = Message("%(field)s: %(problem)s", field=field.label if field else name, problem=problem)
        raise InputError("record-invalid", message, f"{vocabulary.urn} {name}")
    prefix = f"{{{vocabulary.namespace}}}" if vocabulary.namespace else ""
    root = etree.Element(prefix + (vocabulary.element or "record"), nsmap={"voc": prefix[1:-1]} if prefix else None)
    for field in vocabulary.fields:
        values = [value for value in record.values.get(field.name, ()) if value.strip()]
        for value in values or ([field.default] if field.required else []):
            etree.SubElement(root, (prefix if vocabulary.qualified else "") + field.name).text = clean(value)
    return root

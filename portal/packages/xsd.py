"""Makes a vocabulary from its XML Schema: one element that holds a sequence of simple ones."""

import re
from dataclasses import replace

from lxml import etree

from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line
from portal.packages.vocabulary import Field, FieldType, Vocabulary
from portal.packages.xml import Element, children, local_name, parse_saved

MAX_SCHEMA_BYTES = 2 * 1024**2
MAX_FIELDS = 200

_XS = "http://www.w3.org/2001/XMLSchema"
_TYPES = {
    **dict.fromkeys(("string", "normalizedString", "token", "anyURI", "language"), FieldType.TEXT),
    **dict.fromkeys(("integer", "int", "long", "short"), FieldType.INTEGER),
    **dict.fromkeys(("nonNegativeInteger", "positiveInteger", "unsignedInt", "unsignedLong"), FieldType.INTEGER),
    **dict.fromkeys(("decimal", "double", "float"), FieldType.DECIMAL),
    "date": FieldType.DATE,
    "dateTime": FieldType.DATETIME,
    "boolean": FieldType.BOOLEAN,
}
_MINIMUMS = {"nonNegativeInteger": 0, "positiveInteger": 1, "unsignedInt": 0, "unsignedLong": 0}
_SUPPORTED = {
    *("schema", "element", "complexType", "sequence", "all", "simpleType", "restriction"),
    *("enumeration", "pattern", "length", "minLength", "maxLength", "whiteSpace"),
    *("minInclusive", "minExclusive", "maxInclusive", "maxExclusive"),
}


def read_vocabulary(data: bytes, urn: str = "") -> Vocabulary:
    """Elements that the standard vocabularies have too get their labels and meanings."""
    if len(data) > MAX_SCHEMA_BYTES:
        message = Message("The schema is over the limit of %(limit)s MB.", limit=MAX_SCHEMA_BYTES // 1024**2)
        raise InputError("schema-too-large", message)
    root = parse_saved(data)
    if root.tag != f"{{{_XS}}}schema":
        raise InputError("schema-not-xsd", Message("This XML is not an XML Schema."), str(root.tag))
    _check(root)
    schema = _Schema(root)
    top = schema.top_element()
    namespace = root.get("targetNamespace", "")
    name = (urn or namespace).replace("/", ":").rpartition(":")[2] or top.attrib["name"]
    return Vocabulary(
        urn or f"urn:iarxiu:2.0:vocabularies:{standard.DEFAULT_OWNER}:{name}",
        standard.vocabulary(name).label if name in standard.NAMES else Message.verbatim(name),
        schema.fields(top),
        namespace,
        top.attrib["name"],
        qualified=schema.qualified,
    )


def _check(root: Element) -> None:
    """Refuses imports before libxml2 sees the schema, so that it opens nothing."""
    for element in root.iter(f"{{{_XS}}}*"):
        notes = (element, *element.iterancestors())
        if local_name(element) not in _SUPPORTED and all(part.tag != f"{{{_XS}}}annotation" for part in notes):
            raise _unsupported(f"xs:{local_name(element)}", element)
    try:
        etree.XMLSchema(root)
    except etree.XMLSchemaParseError as error:
        raise InputError("schema-invalid", Message("The schema is not valid: %(cause)s", cause=error)) from error


class _Schema:
    def __init__(self, root: Element) -> None:
        self.root = root
        self.qualified = root.get("elementFormDefault") == "qualified" or not root.get("targetNamespace")
        self.elements = {element.attrib["name"]: element for element in _parts(root, "element")}
        self.types = {part.attrib["name"]: part for part in _parts(root, "simpleType", "complexType")}

    def top_element(self) -> Element:
        tops = [element for element in self.elements.values() if self._complex_type(element) is not None]
        if len(tops) != 1:
            message = Message(
                "A vocabulary needs one top element with fields, and this has %(count)s.", count=len(tops)
            )
            raise InputError("schema-top-element", message)
        return tops[0]

    def fields(self, top: Element) -> tuple[Field, ...]:
        fields: dict[str, Field] = {}
        for element in self._members(self._complex_type(top)):
            field = self._field(element)
            if field.name in fields:
                raise _unsupported(f"xs:element name={field.name} × 2", element)
            fields[field.name] = field
        if not 0 < len(fields) <= MAX_FIELDS:
            message = Message("A vocabulary needs from 1 to %(limit)s fields.", limit=MAX_FIELDS)
            raise InputError("schema-fields", message)
        return tuple(fields.values())

    def _members(self, group: Element | None) -> list[Element]:
        members = []
        for part in [] if group is None else _parts(group, "element", "sequence", "all"):
            if local_name(part) == "element":
                members += [] if part.get("maxOccurs") == "0" else [part]
            elif (part.get("minOccurs", "1"), part.get("maxOccurs", "1")) != ("1", "1"):
                raise _unsupported(f"xs:{local_name(part)} minOccurs/maxOccurs", part)
            else:
                members += self._members(part)
        return members

    def _definition(self, holder: Element, attribute: str) -> Element | str:
        """The type that an element or a restriction has: its definition, or the name of a built-in one."""
        if named := holder.get(attribute, "").strip():
            prefix, _, name = named.rpartition(":")
            return name if holder.nsmap.get(prefix or None) == _XS else self.types[name]
        return next(iter(_parts(holder, "simpleType", "complexType")), "string")

    def _complex_type(self, element: Element) -> Element | None:
        found = self._definition(element, "type")
        return None if isinstance(found, str) or local_name(found) != "complexType" else found

    def _field(self, use: Element) -> Field:
        reference = use.get("ref", "").strip().rpartition(":")[2]
        element = self.elements[reference] if reference else use
        if (nested := self._complex_type(element)) is not None:
            raise _unsupported("xs:complexType", nested)
        form = "qualified" if reference else use.get("form")
        if form and self.root.get("targetNamespace") and (form == "qualified") != self.qualified:
            raise _unsupported("xs:element ref/form", use)
        if int(use.get("minOccurs", "1")) > 1:
            raise _unsupported("minOccurs > 1", use)
        field = standard.field_named(element.attrib["name"].strip())
        note = one_line(element.findtext(f"{{{_XS}}}annotation/{{{_XS}}}documentation", ""))
        field = replace(
            self._restricted(field, element, "type"),
            required=int(use.get("minOccurs", "1")) > 0,
            repeatable=use.get("maxOccurs", "1") != "1",
            default=element.get("fixed") or element.get("default") or standard.DEFAULTS.get(field.name, ""),
            help=Message.verbatim(note) if note else field.help,
        )
        if fixed := element.get("fixed"):
            return replace(field, choices=(fixed,))
        return replace(field, default="") if field.choices and field.default not in field.choices else field

    def _restricted(self, field: Field, holder: Element, attribute: str) -> Field:
        """The field with the type and every facet of a chain of restrictions, the nearest last."""
        restrictions = []
        while not isinstance(definition := self._definition(holder, attribute), str):
            holder, attribute = _parts(definition, "restriction")[0], "base"
            restrictions.append(holder)
        if definition not in _TYPES:
            raise _unsupported(f"xs:{definition}", holder)
        field = replace(field, type=_TYPES[definition], minimum=_MINIMUMS.get(definition))
        for restriction in reversed(restrictions):
            field = _with_facets(field, restriction)
        return field


def _with_facets(field: Field, restriction: Element) -> Field:
    if choices := [facet.attrib["value"] for facet in _parts(restriction, "enumeration")]:
        field = replace(field, choices=tuple(dict.fromkeys(choices)))
    if patterns := _parts(restriction, "pattern"):
        if field.pattern:
            raise _unsupported("xs:pattern × 2", patterns[0])
        field = replace(field, pattern="|".join(facet.attrib["value"] for facet in patterns))
    for facet in children(restriction):
        kind, value = local_name(facet), facet.get("value", "").strip()
        if kind in ("length", "minLength"):
            field = replace(field, min_length=int(value))
        if kind in ("length", "maxLength"):
            field = replace(field, max_length=int(value))
        if kind.endswith("clusive"):
            is_open = kind.endswith("Exclusive")
            if not re.fullmatch(r"[+-]?[0-9]+", value) or (is_open and field.type != FieldType.INTEGER):
                raise _unsupported(f"xs:{kind} value={value}", facet)
            if kind.startswith("min"):
                field = replace(field, minimum=int(value) + is_open)
            else:
                field = replace(field, maximum=int(value) - is_open)
    return field


def _parts(parent: Element, *names: str) -> list[Element]:
    return list(parent.iterchildren(*(f"{{{_XS}}}{name}" for name in names)))


def _unsupported(construct: str, element: Element) -> InputError:
    message = Message(
        "The schema uses %(construct)s on line %(line)s, which is not supported.",
        construct=construct,
        line=element.sourceline,
    )
    return InputError("schema-unsupported", message)

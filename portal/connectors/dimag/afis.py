"""The forms of an attached finding-aid system (AFIS), as deposit templates."""

import re
from dataclasses import dataclass, replace

from lxml import etree

from portal.connectors.dimag.loadxml import Kind
from portal.packages import standard, xml
from portal.packages.messages import Message
from portal.packages.tree import Record
from portal.packages.values import pattern_schema
from portal.packages.vocabulary import Field, Meaning, Template, Vocabulary

PERIOD = Field("entstehungs-zeitraum", Message("Period"), help=Message("When it was made, such as 1998–2004."))

_TAG = re.compile(r"fid-[A-Za-z0-9_.-]+")
_TITLE_TAG = "fid-1"
_URN = "urn:tramesa:afis:"
_PORTAL_FIELDS = {field.meaning: field for field in standard.vocabulary("Voc_document_exp").fields}
_ACCESS = _PORTAL_FIELDS[Meaning.ACCESS]
_DOCUMENT = Vocabulary(
    f"{_URN}document", Message("Document in a case file"), (_PORTAL_FIELDS[Meaning.TITLE], _ACCESS), _URN, "document"
)


@dataclass(frozen=True)
class Form:
    id: str
    label: str


def read_prefixes(document: xml.Element) -> dict[str, str]:
    """The title of each attached AFIS, by its prefix."""
    return {row.get("prefix", ""): row.get("title", "") for row in _rows(document, "connector")}


def read_forms(document: xml.Element) -> list[Form]:
    rows = (row for row in _rows(document, "form") if row.get("type") == Kind.PACKAGE and row.get("formid"))
    return [Form(row["formid"], row.get("label") or row["formid"]) for row in rows]


def read_fields(document: xml.Element) -> list[Field]:
    rows = sorted(_rows(document, "field"), key=lambda row: _number(row.get("layoutsequence", "")))
    return [_field(row) for row in rows if _TAG.fullmatch(row.get("xmltag", ""))]


def templates(prefix: str, form: Form, fields: list[Field]) -> list[Template]:
    """A form describes a case file as well as a single document."""
    urn, label = f"{_URN}{prefix}:{form.id}", Message.verbatim(form.label)
    if not any(field.meaning == Meaning.TITLE for field in fields):
        fields = [_PORTAL_FIELDS[Meaning.TITLE], *fields]
    vocabulary = Vocabulary(urn, label, (*fields, PERIOD, _ACCESS), urn, "form")
    return [
        Template(f"{urn}:document", Message("%(form)s (single document)", form=form.label), vocabulary),
        Template(f"{urn}:case-file", Message("%(form)s (case file)", form=form.label), vocabulary, _DOCUMENT),
    ]


def form_values(prefix: str, record: Record) -> dict[str, list[str]] | None:
    """What the AFIS is told of a record, or None if that is not on one of its forms."""
    own = f"{_URN}{prefix}:"
    if not record.vocabulary.urn.startswith(own):
        return None
    sent = (field.name for field in record.vocabulary.fields if _TAG.fullmatch(field.name) and not field.read_only)
    values = {name: record.values[name] for name in sent if any(record.values.get(name, ()))}
    return {"formid": [record.vocabulary.urn.removeprefix(own)], **values}


def _field(row: dict[str, str]) -> Field:
    hint = row.get("description") or row.get("hint")
    field = Field(
        row["xmltag"],
        Message.verbatim(row.get("name") or row["xmltag"]),
        meaning=Meaning.TITLE if row["xmltag"] == _TITLE_TAG else None,
        required=row.get("required") == "true",
        repeatable=_number(row.get("maxoccurs", "")) > 1,
        default=row.get("defaultvalue", ""),
        max_length=_number(row.get("length", "")) or None,
        pattern=_pattern(row.get("regexpr") or row.get("regex", "")),
        help=Message.verbatim(hint.splitlines()[0]) if hint else None,
    )
    # The AFIS fills in its read-only fields, so nobody can be asked to.
    return replace(field, read_only=True, required=False) if row.get("readonly") == "true" else field


def _pattern(regex: str) -> str:
    """In XML Schema's dialect. What has no such form is left for the AFIS to check."""
    pattern = re.sub(r"(^|(?<=\|))\^|(?<!\\)\$(?=\||$)", "", regex).replace("(?:", "(")
    pattern = re.sub(r"\\(.)", lambda escape: escape[1] if escape[1] in "/$,:;_ " else escape[0], pattern)
    try:
        pattern_schema(pattern)
    except etree.XMLSchemaParseError:
        return ""
    return "" if "(?" in pattern else pattern


def _rows(document: xml.Element, name: str) -> list[dict[str, str]]:
    """Keyed in lower case, because the interface's own examples vary."""
    return [
        {xml.local_name(cell).lower(): (cell.text or "").strip() for cell in xml.children(row)}
        for row in document.iter(name)
    ]


def _number(text: str) -> int:
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else 0

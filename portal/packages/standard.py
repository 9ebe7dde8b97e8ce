"""The standard templates and vocabularies, and the administrative record that every search returns."""

import re
from dataclasses import replace
from functools import cache
from importlib.resources import files

from portal.packages.messages import Message
from portal.packages.vocabulary import PUBLIC, RESTRICTED, Field, FieldType, Meaning, Template, Vocabulary

DEFAULT_OWNER = "catcert"
DEFAULTS = {"suport": "Electrònic"}
"""The portal's own, beside those in the operator's schemas."""
_NAMESPACE = "http://schemas.user.iarxiu.hp.com/2.0/"
_DATETIME = FieldType.DATETIME


def _terms(name: str) -> tuple[str, ...]:
    return tuple((files("portal.packages") / "terms" / f"{name}.txt").read_text("utf-8").splitlines())


_REFERENCE = Field("codi_referencia", Message("Reference code"), meaning=Meaning.REFERENCE_CODE, required=True)
_SERIES = (
    Field("codi_classificacio", Message("Classification code"), meaning=Meaning.SERIES_CODE, required=True),
    Field("titol_serie_documental", Message("Series"), meaning=Meaning.SERIES_TITLE, required=True),
)
_TITLE = Field("titol", Message("Title"), meaning=Meaning.TITLE, required=True)
_LEVEL = Field("nivell_descripcio", Message("Level of description"), required=True)
_PRODUCER = Field("nom_productor", Message("Producer"), meaning=Meaning.PRODUCER)
_CONTEXT = (
    Field("unitat_productora", Message("Producing unit"), meaning=Meaning.PRODUCING_UNIT),
    Field("descripcio", Message("Description"), multiline=True),
    Field("descriptors", Message("Keywords")),
)
_ACCESS = Field(
    "classificacio_seguretat_acces",
    Message("Access"),
    meaning=Meaning.ACCESS,
    choices=(PUBLIC, RESTRICTED),
    help=Message("The strictest choice in a record applies to all of it."),
)
_SENSITIVITY = Field(
    "sensibilitat_dades_LOPD", Message("Personal data level"), choices=("Nivell baix", "Nivell mig", "Nivell alt")
)

_CASE_FILE = (
    _REFERENCE,
    Field("numero_expedient", Message("File number"), meaning=Meaning.FILE_NUMBER, required=True),
    *_SERIES,
    replace(_LEVEL, default="Unitat documental composta"),
    _TITLE,
    Field("data_obertura", Message("Opening date"), _DATETIME, Meaning.OPENING_DATE, required=True),
    Field("data_tancament", Message("Closing date"), _DATETIME, Meaning.CLOSING_DATE, required=True),
    replace(_PRODUCER, required=True),
    *_CONTEXT,
    Field("documentacio_relacionada", Message("Related records")),
    Field("tipus_relacio", Message("Kind of relation")),
    replace(_ACCESS, required=True),
    _SENSITIVITY,
    Field("identificador_volum", Message("Volume number"), FieldType.INTEGER, minimum=0),
    Field("nom_volum", Message("Volume name")),
    Field("descripcio_volum", Message("Volume description")),
    Field("suport_volum", Message("Volume medium")),
    Field("expedient_principal", Message("Main case file")),
    Field("descripcio_agrupador", Message("Grouping description")),
    Field("id_agrupador", Message("Grouping id")),
    Field("interessat", Message("Interested party")),
)

_DOCUMENT = (
    Field("numero_document", Message("Document number")),
    _TITLE,
    Field("data_creacio", Message("Creation date"), _DATETIME, Meaning.OPENING_DATE, required=True),
    replace(_LEVEL, default="Unitat documental simple"),
    Field("suport", Message("Medium"), required=True, default=DEFAULTS["suport"]),
    _PRODUCER,
    *_CONTEXT,
    Field("tipus_document", Message("Document type"), choices=_terms("document-types")),
    _ACCESS,
    _SENSITIVITY,
    Field("nivell_classificacio_evidencial", Message("Evidence level"), choices=_terms("evidence-levels")),
    Field("document_essencial", Message("Vital record"), choices=("Sí", "No")),
)

_SIGNATURE = (
    Field("identificador", Message("Signature id")),
    Field("identificador_document", Message("Signed file")),
    Field("tipus_signatura", Message("Signature type"), choices=_terms("signature-types")),
    Field("format_signatura", Message("Signature format"), choices=_terms("signature-formats")),
    Field("data_signatura", Message("Signed on"), _DATETIME),
    Field("data_validacio", Message("Checked on"), _DATETIME),
    Field("evidencia_validacio", Message("Result of the check")),
    Field("nom_signatari", Message("Signer")),
    Field("identificador_signatari", Message("Signer id")),
    Field("organitzacio", Message("Organisation")),
    Field("unitat_organica", Message("Organisation unit")),
    Field("politica_signatura", Message("Signature policy")),
    Field("tipus_contingut", Message("Kind of content"), choices=("Binari", "XML")),
    Field("nivell_classificacio_certificat", Message("Certificate level")),
)

_DEFINITIONS = {
    "Voc_expedient": (Message("Case file"), "expedient", _CASE_FILE),
    "Voc_document": (Message("Single document"), "document", (_REFERENCE, *_SERIES, *_DOCUMENT)),
    "Voc_document_exp": (Message("Document in a case file"), "document", (_REFERENCE, *_DOCUMENT)),
    "Voc_signatura": (Message("Signature"), "signatura", _SIGNATURE),
}

SUMMARY = Vocabulary(
    "urn:core:2.0:vocabularies:AMDpackage",
    Message("Any package"),
    (
        Field("packageID", Message("Package id")),
        Field("URN", Message("Package URN")),
        Field("organization", Message("Organisation")),
        Field("fonds", Message("Fonds")),
        Field("templateURN", Message("Template")),
        Field("preservation", Message("Evidence preserved"), FieldType.BOOLEAN),
        Field("lastStampDate", Message("Last sealed on"), _DATETIME),
        Field("ingestTA", Message("Sending application")),
        Field("ingestUser", Message("Sent by")),
        Field("preingestUser", Message("Prepared by")),
        Field("ingestDateTime", Message("Archived on"), _DATETIME),
        Field("lastModifUser", Message("Last changed by")),
        Field("lastModifDate", Message("Last changed on"), _DATETIME),
        Field("openingDate", Message("Opening date"), _DATETIME, Meaning.OPENING_DATE),
        Field("closingDate", Message("Closing date"), _DATETIME, Meaning.CLOSING_DATE),
        Field("referenceCode", Message("Reference code"), meaning=Meaning.REFERENCE_CODE),
        Field("fileNumber", Message("File number"), meaning=Meaning.FILE_NUMBER),
        Field("seriesTitle", Message("Series"), meaning=Meaning.SERIES_TITLE),
        Field("title", Message("Title"), meaning=Meaning.TITLE),
        Field("packageHash", Message("Duplicate key"), FieldType.INTEGER),
    ),
    namespace="http://schemas.core.iarxiu.hp.com/2.0/packageAMD",
    element="amd",
)


ACCESS_CHOICE = Vocabulary(
    "urn:tramesa:vocabularies:access", Message("Access"), (_ACCESS,), namespace="urn:tramesa:access", element="access"
)
"""Added beside a description that has no access field, where nothing else would say who may see the package."""

NAMES = tuple(_DEFINITIONS)
_KNOWN_FIELDS = {field.name: field for *_, fields in _DEFINITIONS.values() for field in fields}


def has_field(name: str) -> bool:
    return name in _KNOWN_FIELDS


def field_named(name: str) -> Field:
    """A plain, optional field for an element of any vocabulary, labelled as the standard ones label that name."""
    if known := _KNOWN_FIELDS.get(name):
        return Field(name, known.label, meaning=known.meaning, multiline=known.multiline, help=known.help)
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.-]+", " ", name).strip()
    return Field(name, Message.verbatim(words.capitalize() or name))


@cache
def vocabulary(name: str, owner: str = DEFAULT_OWNER) -> Vocabulary:
    """`Voc_expedient`, `Voc_document`, `Voc_document_exp` or `Voc_signatura`, under an installation's URN owner."""
    label, element, fields = _DEFINITIONS[name]
    return Vocabulary(f"urn:iarxiu:2.0:vocabularies:{owner}:{name}", label, fields, _NAMESPACE + name, element)


def document_template(owner: str = DEFAULT_OWNER) -> Template:
    urn = f"urn:iarxiu:2.0:templates:{owner}:PL_document"
    return Template(urn, Message("Single document"), vocabulary("Voc_document", owner))


def case_file_template(owner: str = DEFAULT_OWNER) -> Template:
    urn = f"urn:iarxiu:2.0:templates:{owner}:PL_expedient"
    return Template(
        urn, Message("Case file"), vocabulary("Voc_expedient", owner), vocabulary("Voc_document_exp", owner)
    )


def templates(owner: str = DEFAULT_OWNER) -> tuple[Template, ...]:
    return document_template(owner), case_file_template(owner)

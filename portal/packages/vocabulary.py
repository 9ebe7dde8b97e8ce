"""Templates list vocabularies, and vocabularies list fields. Forms, sheets, searches and pages all read these."""

from dataclasses import dataclass
from enum import StrEnum

from portal.packages.messages import Message

PUBLIC = "Accés públic"
RESTRICTED = "Accés restringit"
MAX_URN_LENGTH = 300


class FieldType(StrEnum):
    TEXT = "text"
    DATE = "date"
    DATETIME = "datetime"
    INTEGER = "integer"
    DECIMAL = "decimal"
    BOOLEAN = "boolean"


class Meaning(StrEnum):
    """What a field stands for, so that no caller needs to know its element name."""

    TITLE = "title"
    REFERENCE_CODE = "reference_code"
    FILE_NUMBER = "file_number"
    SERIES_CODE = "series_code"
    SERIES_TITLE = "series_title"
    OPENING_DATE = "opening_date"  # A document's creation date too.
    CLOSING_DATE = "closing_date"
    PRODUCER = "producer"
    PRODUCING_UNIT = "producing_unit"
    ACCESS = "access"


@dataclass(frozen=True)
class Field:
    name: str
    label: Message
    type: FieldType = FieldType.TEXT
    meaning: Meaning | None = None
    required: bool = False
    repeatable: bool = False
    read_only: bool = False
    multiline: bool = False
    default: str = ""
    choices: tuple[str, ...] = ()
    max_length: int | None = None
    pattern: str = ""
    minimum: int | None = None
    help: Message | None = None
    min_length: int | None = None
    maximum: int | None = None


@dataclass(frozen=True)
class Vocabulary:
    urn: str
    label: Message
    fields: tuple[Field, ...]
    namespace: str = ""
    element: str = ""
    qualified: bool = True
    """Whether the fields are in the namespace too, as the element is."""
    parts: tuple["Vocabulary", ...] = ()
    """Set where this is only a form for one level of a template: the vocabularies that its values are archived in."""

    @property
    def sections(self) -> tuple["Vocabulary", ...]:
        return self.parts or (self,)

    def field(self, name: str) -> Field | None:
        return next((field for field in self.fields if field.name == name), None)

    def field_for(self, meaning: Meaning) -> Field | None:
        return next((field for field in self.fields if field.meaning == meaning), None)


@dataclass(frozen=True)
class Restriction:
    """What one template asks of a field, beyond its vocabulary."""

    vocabulary: str
    field: str
    required: bool = False
    choices: tuple[str, ...] = ()
    default: str = ""


@dataclass(frozen=True)
class Layout:
    """How a template uses its vocabularies, which it names by URN. This is stored, so add only fields with defaults."""

    whole: tuple[str, ...]
    documents: tuple[str, ...] = ()
    is_case_file: bool = False
    is_rigid: bool = False
    """Whether the archive refuses subfolders."""
    restrictions: tuple[Restriction, ...] = ()
    unindexed: tuple[str, ...] = ()
    """The vocabularies that the archive cannot search."""
    signature_vocabulary: str = ""
    content_types: tuple[str, ...] = ()
    """The MIME types that it takes. With none, it takes any."""
    extensions: tuple[str, ...] = ()
    """Those that the archive lists for these types."""


@dataclass(frozen=True)
class Template:
    """`vocabulary` describes the whole package. A case file also has one for each of its documents."""

    urn: str
    label: Message
    vocabulary: Vocabulary
    document_vocabulary: Vocabulary | None = None
    layout: Layout | None = None
    sources: tuple[Vocabulary, ...] = ()
    """The vocabularies of its layout, before their restrictions. `layouts.lay_out` makes such a template."""

    @property
    def is_case_file(self) -> bool:
        return self.document_vocabulary is not None

    @property
    def describes_documents(self) -> bool:
        return bool(self.document_vocabulary and self.document_vocabulary.fields)

    @property
    def is_rigid(self) -> bool:
        return bool(self.layout and self.layout.is_rigid)

    @property
    def vocabularies(self) -> tuple[Vocabulary, ...]:
        """As the archive knows them."""
        return self.sources or self.levels

    @property
    def levels(self) -> tuple[Vocabulary, ...]:
        """As a clerk fills them in."""
        return (self.vocabulary, self.document_vocabulary) if self.document_vocabulary else (self.vocabulary,)

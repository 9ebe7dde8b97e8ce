"""Templates list vocabularies, and vocabularies list fields. Forms, sheets, searches and pages all read these."""

from dataclasses import dataclass
from enum import StrEnum

from portal.packages.messages import Message

PUBLIC = "Accés públic"
RESTRICTED = "Accés restringit"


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

    def field(self, name: str) -> Field | None:
        return next((field for field in self.fields if field.name == name), None)

    def field_for(self, meaning: Meaning) -> Field | None:
        return next((field for field in self.fields if field.meaning == meaning), None)


@dataclass(frozen=True)
class Template:
    """`vocabulary` describes the whole package. A case file also has one for each of its documents."""

    urn: str
    label: Message
    vocabulary: Vocabulary
    document_vocabulary: Vocabulary | None = None

    @property
    def is_case_file(self) -> bool:
        return self.document_vocabulary is not None

    @property
    def vocabularies(self) -> tuple[Vocabulary, ...]:
        return (self.vocabulary, self.document_vocabulary) if self.document_vocabulary else (self.vocabulary,)

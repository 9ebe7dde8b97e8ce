"""What goes to an archive and what comes back, besides packages and queries."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Self

from portal.packages.messages import Message
from portal.packages.vocabulary import Template

MB = 1_000_000

Summary = dict[str, str]
"""A search result, keyed by the field names of `packages.standard.SUMMARY`. `packageID` is always there."""


@dataclass(frozen=True)
class Limits:
    package_bytes: int = 700 * MB
    file_bytes: int = 400 * MB


@dataclass(frozen=True)
class Publication:
    """What an archive says that a fonds takes."""

    templates: tuple[Template, ...]
    unread: dict[str, Message] = field(default_factory=dict)
    """By URN, why a template that it lists cannot be used."""
    limits: dict[str, int] | None = None
    """For `Configuration.published_limits`. None where it would not say."""


class ContentTypeHandling(StrEnum):
    COMPLETE = "completeWithIntrospection"
    REPLACE = "replaceWithIntrospection"
    REJECT = "checkAndReject"


@dataclass(frozen=True)
class SendOptions:
    reference: str
    """Chosen before sending and kept across attempts, so that an archive that stores it can be asked for it."""
    preservation: bool = False
    content_types: ContentTypeHandling = ContentTypeHandling.COMPLETE
    prepared_by: str = ""
    folder: str = ""
    """Where it goes in an archive that keeps a tree. No id means the fonds' root."""


class IngestState(StrEnum):
    IN_PROCESS = "in_process"
    ARCHIVED = "archived"


@dataclass(frozen=True)
class SignatureReport:
    """The archive's verdict on signatures, by file id. `invalid` gives the archive's reason."""

    preserved: tuple[str, ...] = ()
    not_preserved: tuple[str, ...] = ()
    invalid: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Ingest:
    state: IngestState
    ticket: str = ""
    package_id: str = ""
    invalid_signatures: bool = False
    signatures: SignatureReport = SignatureReport()
    object_ids: dict[str, str] = field(default_factory=dict)
    """The ids that the archive gave to the parts of the package, with a label for each."""


@dataclass
class Download:
    """An open transfer. `chunks` raises `Unavailable` if it is cut short. Close it, or use it in a `with`."""

    chunks: Iterator[bytes]
    mime: str
    size: int | None = None
    close: Callable[[], None] = lambda: None

    @classmethod
    def of(cls, content: bytes, mime: str) -> Self:
        return cls(iter([content]), mime, len(content))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@dataclass(frozen=True)
class Finding:
    """One step of a connection test."""

    code: str
    ok: bool
    message: Message
    detail: str = ""
    offer: dict[str, str] = field(default_factory=dict)
    """Values for settings that an administrator may confirm to get past this step, such as a host key."""


@dataclass(frozen=True)
class ListedOrganisation:
    alias: str
    name: str
    code: str = ""
    fonds: tuple[str, ...] = ()


@dataclass(frozen=True)
class Entry:
    """An object in an archive that keeps a tree."""

    id: str
    title: str
    is_package: bool
    status: str = ""
    changed: str = ""


@dataclass(frozen=True)
class Listing:
    """`path` runs from the fonds' root down to the object that was asked for."""

    path: tuple[Entry, ...]
    children: tuple[Entry, ...]


@dataclass(frozen=True)
class Status:
    code: str
    label: Message
    deletes: bool = False
    keeps_description: bool = False
    """Of one that deletes: only the files go."""
    precedes_deletion: bool = False

    @property
    def takes_nothing(self) -> bool:
        """Whether nothing can be added to an object that has it."""
        return self.precedes_deletion or self.deletes


@dataclass(frozen=True)
class Added:
    """An object in a tree. One that is not new was there already, perhaps from an attempt whose reply was lost."""

    id: str
    is_new: bool


@dataclass(frozen=True)
class Detail:
    """A field of a folder or a package that can be corrected in the archive, with what it holds."""

    name: str
    label: Message
    value: str
    required: bool = False
    multiline: bool = False


@dataclass(frozen=True)
class Grant:
    """Opens a fonds' restricted packages to a group: all of them, or those under one classification code."""

    group: str
    series: str = ""


@dataclass(frozen=True)
class FixityResult:
    at: datetime
    packages: int
    damaged: tuple[str, ...] = ()

"""The interface behind which every kind of archive stands."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from enum import StrEnum, auto
from typing import ClassVar

from portal.connectors.configuration import Configuration, Setting
from portal.connectors.errors import Refused
from portal.connectors.exchange import (
    Download,
    Finding,
    FixityResult,
    Grant,
    Ingest,
    Limits,
    ListedOrganisation,
    Listing,
    SendOptions,
    Status,
    Summary,
)
from portal.connectors.identity import Identity
from portal.connectors.query import Operator, Query
from portal.packages import standard
from portal.packages.messages import Message
from portal.packages.tree import Package
from portal.packages.vocabulary import Template, Vocabulary


class Capability(StrEnum):
    """What an archive offers beyond the abstract methods. Pages show only what is offered."""

    READY_PACKAGES = auto()
    INGEST_OPTIONS = auto()
    DUPLICATE_RULE = auto()
    QUERY_TEXT = auto()
    METADATA_FILE = auto()
    METADATA_SECTIONS = auto()
    MIGRATION = auto()
    AUTHENTIC_COPY = auto()
    EVIDENCE_REPORT = auto()
    VIEWER = auto()
    REPRESENTATIONS = auto()
    TREE = auto()
    FONDS_LISTING = auto()
    ASSERTION = auto()
    ADMINISTRATION = auto()
    ACCESS_POLICIES = auto()
    """Rules of its own, and not the description, decide to whom it shows a package."""


class Archive(ABC):
    """One archive. Making one is cheap and contacts nothing. Every failure is a `ConnectorError`.

    Each method answers only with what the identity may see, and raises `NotFound` for the rest.
    """

    label: ClassVar[str]
    needs_certificate: ClassVar[bool] = False
    settings: ClassVar[tuple[Setting, ...]] = ()
    fonds_settings: ClassVar[tuple[Setting, ...]] = ()
    """These decide what a fonds reaches, so only site administrators set them."""
    default_poll_seconds: ClassVar[int] = 15

    operators: tuple[Operator, ...] = tuple(Operator)
    statuses: tuple[Status, ...] = ()

    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration

    @property
    @abstractmethod
    def capabilities(self) -> frozenset[Capability]: ...

    @property
    def limits(self) -> Limits:
        return Limits()

    # Connecting

    @abstractmethod
    def test(self, identity: Identity) -> list[Finding]:
        """Try the connection step by step, up to the first failure. A fonds is tried if the identity names one."""

    def organisations(self, identity: Identity) -> list[ListedOrganisation]:
        """FONDS_LISTING."""
        raise unsupported()

    def assertion(self, identity: Identity) -> str:
        """ASSERTION: the statement about the user that goes with each request."""
        raise unsupported()

    def built_in_templates(self, owner: str) -> tuple[Template, ...]:
        """The templates of a fonds that lists none of its own."""
        return standard.templates(owner)

    def fetch_templates(self, identity: Identity) -> list[Template]:
        """The templates that the archive itself publishes for the fonds."""
        return []

    @property
    def publishes_templates(self) -> bool:
        return type(self).fetch_templates is not Archive.fetch_templates

    # Depositing

    @abstractmethod
    def send(self, identity: Identity, package: Package, options: SendOptions) -> Ingest:
        """Hand over a package whose files have `open`, `size` and their SHA-1."""

    @abstractmethod
    def ingest_status(self, identity: Identity, ticket: str) -> Ingest:
        """Raises `Refused` for a rejected package, and `OutcomeUnknown` for a ticket that the archive has forgotten."""

    @abstractmethod
    def lookalikes(self, identity: Identity, package: Package, options: SendOptions) -> list[str]:
        """The ids of archived packages that could be this one. Only their checksums can tell."""

    # Consulting

    def search_vocabularies(self, templates: Sequence[Template]) -> list[Vocabulary]:
        """The fields that can be searched, the summary's first."""
        return list({v.urn: v for v in (standard.SUMMARY, *(v for t in templates for v in t.vocabularies))}.values())

    @abstractmethod
    def find(self, identity: Identity, query: Query | None, limit: int | None = None) -> list[Summary]:
        """No query finds everything, and no limit returns every match."""

    def write_query(self, query: Query) -> str:
        """QUERY_TEXT: the query as the archive receives it."""
        raise unsupported()

    def read_query(self, text: str | bytes, zone: tzinfo = UTC) -> Query:
        """QUERY_TEXT. A date that names no zone is taken in `zone`."""
        raise unsupported()

    @abstractmethod
    def describe(self, identity: Identity, package_id: str, vocabularies: Sequence[Vocabulary] = ()) -> Package:
        """The package without its bytes. `vocabularies` label what the standard ones do not."""

    @abstractmethod
    def open_file(self, identity: Identity, package_id: str, file_id: str) -> Download: ...

    @abstractmethod
    def open_zip(
        self, identity: Identity, package_id: str, *, dublin_core: bool = False, representations: str = "all"
    ) -> Download:
        """With REPRESENTATIONS, `representations` may also be "first" or "last"."""

    def open_metadata(self, identity: Identity, package_id: str, *, dublin_core: bool = False) -> Download:
        """METADATA_FILE: the package's metadata file, byte for byte as the archive gives it."""
        raise unsupported()

    def open_section(self, identity: Identity, package_id: str, record_id: str) -> Download:
        """METADATA_SECTIONS."""
        raise unsupported()

    def migration_targets(self, mime: str) -> tuple[str, ...]:
        """MIGRATION: the types that a file of this type is expected to convert to."""
        return ()

    def open_migration(self, identity: Identity, package_id: str, file_id: str, mime: str) -> Download:
        """MIGRATION."""
        raise unsupported()

    def open_authentic_copy(self, identity: Identity, package_id: str, file_id: str) -> Download:
        """AUTHENTIC_COPY."""
        raise unsupported()

    def open_evidence_report(self, identity: Identity, package_id: str) -> Download:
        """EVIDENCE_REPORT."""
        raise unsupported()

    def viewer_url(self, identity: Identity, package_id: str) -> str:
        """VIEWER."""
        raise unsupported()

    # TREE

    def browse(self, identity: Identity, object_id: str = "") -> Listing:
        """No id means the fonds' root."""
        raise unsupported()

    def changed_since(self, identity: Identity, since: datetime) -> list[Summary]:
        raise unsupported()

    def move(self, identity: Identity, object_id: str, parent_id: str) -> None:
        raise unsupported()

    def change_status(self, identity: Identity, object_id: str, status: str) -> None:
        raise unsupported()

    # ADMINISTRATION, of the fonds that the identity names

    def create_fonds(self, identity: Identity, organisation_name: str = "") -> None:
        """Does nothing if the fonds exists."""
        raise unsupported()

    def grants(self, identity: Identity) -> list[Grant]:
        raise unsupported()

    def set_grants(self, identity: Identity, grants: Sequence[Grant]) -> None:
        raise unsupported()

    def last_fixity(self, identity: Identity) -> FixityResult | None:
        raise unsupported()


def unsupported() -> Refused:
    return Refused("unsupported", Message("This archive does not offer that."))

"""What some archives offer beyond `Archive`. Ask with `isinstance`."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any, Protocol, runtime_checkable

from portal.connectors.archive import Archive
from portal.connectors.exchange import Added, Detail, Download, Entry, Publication, Summary
from portal.connectors.identity import Identity
from portal.connectors.query import Query
from portal.packages.tree import File, Package

Describer = Callable[[str], Package]


@runtime_checkable
class FindsIds(Protocol):
    def find_ids(self, identity: Identity, query: Query | None) -> list[str]:
        """Every match, at a fraction of the cost of its summary."""


@runtime_checkable
class Publishes(Protocol):
    """Through a service that the portal can do without, and that the archive may keep from it."""

    def publication(self, identity: Identity) -> Publication:
        """Raises `NotPermitted` where it does."""


@runtime_checkable
class DescribesMany(Protocol):
    def describer(self, identity: Identity, package_ids: Collection[str]) -> AbstractContextManager[Describer]:
        """Describes these packages for less than it would cost to ask for each."""


@runtime_checkable
class GrantsBySetting(Protocol):
    def granted_groups(self, identity: Identity) -> set[str]:
        """The groups to which the fonds' own settings open all of it. Such a fonds has no other grants."""


@runtime_checkable
class Outlines(Protocol):
    """An archive that can only list a fonds whole, so the catalogue keeps that list. Only the connector reads it."""

    def read_outline(self, identity: Identity) -> bytes:
        """Of all of the fonds, whoever asks."""

    def update_outline(
        self, identity: Identity, outline: bytes, since: datetime, doubted: Collection[str], *, thorough: bool
    ) -> bytes | None:
        """None if nothing has changed. Unless `thorough`, costly changes that cannot bear on access are left out."""

    def with_outline(self, outline: Callable[[], bytes]) -> Archive:
        """The same archive, which searches and places objects by this outline. It still hides what it would."""


@runtime_checkable
class Arranges(Protocol):
    """Goes with `Capability.TREE`. Each change can be repeated, and is then not made a second time."""

    def folders(self, identity: Identity) -> list[tuple[Entry, ...]]:
        """The path to each that can take something new, without the root."""

    def create_folder(self, identity: Identity, parent_id: str, title: str) -> Added: ...

    def details(self, identity: Identity, object_id: str) -> list[Detail]:
        """None of them bears on access."""

    def correct(self, identity: Identity, object_id: str, values: Mapping[str, str]) -> None:
        """By the names of its details. The others stay as they are."""

    def add_representation(self, identity: Identity, package_id: str, title: str, files: Sequence[File]) -> Added:
        """The files have `open`, `size` and their MD5."""


@runtime_checkable
class HasRoots(Protocol):
    def check_root(self, fonds_options: Mapping[str, Any]) -> None:
        """Raises `InputError` if the archive says that these settings name no place for a fonds."""


@runtime_checkable
class KeepsProtocol(Protocol):
    def open_protocol(self, identity: Identity, object_id: str) -> Download:
        """A ZIP of the archive's own log of an object, and of all below it."""


@runtime_checkable
class ListsFindingAids(Protocol):
    def finding_aids(self) -> dict[str, str]:
        """The title of each attached finding-aid system, by its prefix."""


@runtime_checkable
class Subtrees(Protocol):
    """Goes with `Capability.TREE`."""

    def packages_below(self, identity: Identity, object_id: str) -> list[Summary]:
        """At any depth, and the object itself if it is one."""

    def open_subtree(
        self, identity: Identity, object_id: str, package_ids: Collection[str], representations: str
    ) -> Download:
        """A ZIP of the object, without any package but these."""

"""What some archives offer beyond `Archive`. Ask with `isinstance`."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from typing import Protocol, runtime_checkable

from portal.connectors.exchange import Download, Publication, Summary
from portal.connectors.identity import Identity
from portal.connectors.query import Query
from portal.packages.tree import Package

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
class Subtrees(Protocol):
    """Goes with `Capability.TREE`."""

    def packages_below(self, identity: Identity, object_id: str) -> list[Summary]:
        """At any depth, and the object itself if it is one."""

    def open_subtree(
        self, identity: Identity, object_id: str, package_ids: Collection[str], representations: str
    ) -> Download:
        """A ZIP of the object, without any package but these."""

"""One attempt to make one object whole in one store. No byte is written that the ledger does not vouch for."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

from portal.packages.errors import TramesaError
from portal.vault import layout
from portal.vault.faults import Away
from portal.vault.inspection import STRAY, Condition, Inventory, examine
from portal.vault.ledger import Holding
from portal.vault.stores import Store
from portal.vault.stores.base import shelf


class Source(Protocol):
    @property
    def name(self) -> str: ...

    def inventory(self, holding: Holding) -> Inventory | None: ...

    def offer(self, path: str, digest: str) -> Iterable[bytes]:
        """What it has for a file, given by its path in a root and by its SHA-256. It need not be right."""


@dataclass(frozen=True)
class Spare:
    """Deposited files that somebody else has kept. They are known by their content alone."""

    PORTAL: ClassVar = "portal"

    name: str
    open: Callable[[str], Iterable[bytes]]

    def inventory(self, holding: Holding) -> None:
        return None

    def offer(self, path: str, digest: str) -> Iterable[bytes]:
        return self.open(digest)


class _Unusable(Exception):
    """A source lacks a file, or has other bytes."""


class _Incomplete(Exception):
    pass


class Repair:
    def __init__(self, store: Store, holding: Holding, sources: Sequence[Source]) -> None:
        self._store = store
        self._holding = holding
        self._sources = list(sources)
        self._folder = layout.object_folder(holding.object)
        self._shelf = shelf(self._folder.partition("/")[2])
        self.used: set[str] = set()
        self.faulty: set[str] = set()
        """The sources that were asked for a file and did not have it right."""

    def run(self, found: Condition, *, whole_or_nothing: bool) -> Condition:
        """Returns what is still wrong. `whole_or_nothing` is about an absent object."""
        inventory = found.inventory or self._borrow_inventory()
        if inventory is None:
            return found
        if found.inventory is None:
            found = examine(self._store, self._holding, inventory=inventory)
        if not found.is_absent:
            return replace(found, problems=self._fill(self._store, self._folder, inventory, found))
        try:
            with self._store.assembling(self._folder) as (store, folder):
                left = self._fill(store, folder, inventory, found, give_up=whole_or_nothing)
        except _Incomplete:
            return found
        return Condition(inventory, frozenset(inventory.files(self._holding).keys() - left.keys()), left)

    def _borrow_inventory(self) -> Inventory | None:
        for source in list(self._sources):
            try:
                if inventory := source.inventory(self._holding):
                    self.used.add(source.name)
                    return inventory
                self.faulty.add(source.name)
            except Away:
                self._sources.remove(source)
        return None

    def _fill(
        self, store: Store, folder: str, inventory: Inventory, found: Condition, *, give_up: bool = False
    ) -> dict[str, str]:
        files, implied, left = inventory.files(self._holding), inventory.implied(self._holding), {}
        for path in (path for path in found.present if found.problems.get(path) == STRAY):
            store.set_aside(f"{folder}/{path}", f"{self._shelf}/{path}")
        for path, digest in files.items():
            if path not in found.problems:
                continue
            target, aside = f"{folder}/{path}", f"{self._shelf}/{path}" if path in found.present else ""
            if digest in implied:
                if aside:
                    store.set_aside(target, aside)
                store.put_bytes(target, implied[digest])
            elif not self._fetch(store, target, path, digest, aside):
                if give_up:
                    raise _Incomplete
                left[path] = found.problems[path]
        return left

    def _fetch(self, store: Store, target: str, path: str, digest: str, aside: str) -> bool:
        for source in list(self._sources):
            with suppress(_Unusable):
                if aside:
                    # Damaged bytes are better than none, so they stay until good ones are known to exist.
                    for _ in self._checked(source, path, digest):
                        pass
                    store.set_aside(target, aside)
                    aside = ""
                store.put(target, self._checked(source, path, digest), digest)
                self.used.add(source.name)
                return True
        return False

    def _checked(self, source: Source, path: str, digest: str) -> Iterator[bytes]:
        running = hashlib.sha256()
        try:
            for chunk in source.offer(f"{self._folder}/{path}", digest):
                running.update(chunk)
                yield chunk
        except Away as error:
            self._sources.remove(source)
            raise _Unusable from error
        except (OSError, TramesaError) as error:
            self.faulty.add(source.name)
            raise _Unusable from error
        if running.hexdigest() != digest:
            self.faulty.add(source.name)
            raise _Unusable


def set_remains_aside(store: Store, holding: Holding) -> bool:
    """Whether anything was left of it."""
    folder = layout.object_folder(holding.object)
    remains, to = sorted(store.walk(folder), reverse=True), shelf(folder.partition("/")[2])
    # The inventories go last: until then, they say whose remains these are.
    for path in sorted(remains, key=lambda path: layout.INVENTORY in path):
        store.set_aside(f"{folder}/{path}", f"{to}/{path}")
    return bool(remains)

"""One copy of the records: the vault's own storage, or a replica."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property

from portal.connectors.preservation import OWN_COPY
from portal.vault import layout
from portal.vault.findings import Findings
from portal.vault.home import Home
from portal.vault.inspection import Inventory, find_inventory
from portal.vault.ledger import Holding, Ledger
from portal.vault.notes import Notes
from portal.vault.storage import Storage
from portal.vault.stores import Store, WritableFolder
from portal.vault.stores.base import shelf

LAST_CHECK, CHECK_UNDER_WAY = "checked", "checking"


class Copy(ABC):
    def __init__(self, name: str, home: Home, ledger: Ledger) -> None:
        self.name = name
        self.home = home
        self.ledger = ledger
        folder = name if name == OWN_COPY else layout.sha256(name.encode())[:16]
        self.notes = Notes(home, home.path / "copies" / folder)
        self.findings = Findings(name, self.notes.within("findings"), ledger)

    @property
    @abstractmethod
    def store(self) -> Store: ...

    @abstractmethod
    def require(self) -> None:
        """Raise `Away` unless the copy is there. Only after this does an absent file mean a missing one."""

    @abstractmethod
    def filled_to(self) -> int:
        """The position in the ledger up to which it has been given every package."""

    @abstractmethod
    def place(self, holding: Holding) -> str:
        """Where a person would look for the package."""

    def should_hold(self, package: str) -> bool:
        return self.ledger.read().position(package) <= self.filled_to()

    @contextmanager
    def in_use(self) -> Iterator[None]:
        self.require()
        yield

    def changing(self) -> AbstractContextManager[None]:
        """One thread of one process at a time. Reading needs no lock, as every byte is checked."""
        return self.notes.lock("change")

    def forget_checks(self) -> None:
        for name in (LAST_CHECK, CHECK_UNDER_WAY):
            self.notes.drop(name)

    # As a source for the repair of another copy

    def inventory(self, holding: Holding) -> Inventory | None:
        return find_inventory(self.store, holding)

    def offer(self, path: str, digest: str) -> Iterable[bytes]:
        return self.store.read(path)

    # The files of the root itself

    def wrong_root_files(self) -> list[str]:
        return [name for name, content in layout.ROOT_FILES.items() if self.store.content(name) != content]

    def mend_root_files(self) -> None:
        for name in self.wrong_root_files():
            self.replace(name, layout.ROOT_FILES[name])

    def replace(self, path: str, content: bytes) -> None:
        """Write one of the copy's own files over a damaged one, which is kept."""
        if (damaged := self.store.content(path)) is not None and damaged != content:
            self.store.set_aside(path, f"{shelf('own-files')}/{path.rpartition('/')[2]}")
        self.store.put_bytes(path, content)


class OwnCopy(Copy):
    def __init__(self, home: Home, ledger: Ledger, storage: Storage) -> None:
        super().__init__(OWN_COPY, home, ledger)
        self._storage = storage

    @cached_property
    def store(self) -> Store:
        return WritableFolder(self._storage.root, self.home.path, self.home.ledger, self._storage.lock)

    def require(self) -> None:
        self.home.require()

    def filled_to(self) -> int:
        return self.ledger.read().end.position

    def place(self, holding: Holding) -> str:
        return f"{self._storage.root.name}/{layout.object_folder(holding.object)}"

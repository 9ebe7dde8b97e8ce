"""Puts in the ledger what storage holds, and what the index remembers.

A package is stored first, then enrolled, then indexed. A crash between two steps leaves one that the next catches up
with, and none is ever reported as archived before the ledger has it.
"""

import secrets
import threading
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice

from portal.vault import layout
from portal.vault.inspection import examine, find_inventory
from portal.vault.ledger import Event, Holding, Kind, Ledger
from portal.vault.record import RECORD, ArchivedFile, PackageRecord
from portal.vault.stores import Readable

_BATCH = 500


class Enrolment:
    def __init__(self, store: Readable, ledger: Ledger) -> None:
        self._store = store
        self._ledger = ledger
        self._catching_up = threading.Lock()

    def catch_up(self, indexed: Mapping[str, str]) -> None:
        """`indexed` has package ids by object. An index may be all that is left of a package from before the ledger."""
        with self._catching_up:
            if not self._ledger.read().vault_ids:
                self._ledger.add([Event(Kind.OPENED, by=secrets.token_hex(16))])
            listed = self._ledger.read()
            unlisted = {object_id: package for object_id, package in indexed.items() if not listed.holding(package)}
            self.enrol_unlisted(self._store, also=unlisted)
            listed = self._ledger.read()
            self._ledger.add(Holding(package, at) for at, package in unlisted.items() if not listed.holding(package))

    def enrol_unlisted(self, store: Readable, also: Iterable[str] = ()) -> None:
        listed, stored = self._ledger.read(), store.object_ids()
        unlisted = {object_id for object_id in stored if not listed.at(object_id)} | stored.intersection(also)
        remaining = iter(sorted(unlisted))
        while batch := list(islice(remaining, _BATCH)):
            self._ledger.add(describe(store, object_id) for object_id in batch)

    def admit(self, packages: Mapping[str, str]) -> set[str]:
        """Enrol stored packages, given by object, and return those that the ledger then expects."""
        listed = self._ledger.read()
        held = {object_id: listed.holding(package) for object_id, package in packages.items()}
        lacking = (object_id for object_id, holding in held.items() if not (holding and holding.is_complete))
        self._ledger.add(holding for at in lacking if (holding := describe(self._store, at)).inventories)
        lost = (holding for holding in held.values() if holding and listed.is_lost(holding.package))
        self._ledger.add(
            listed.new_fate(Kind.FOUND, each.package) for each in lost if examine(self._store, each).is_whole
        )
        return set(filter(self._ledger.read().is_expected, packages.values()))


def describe(store: Readable, object_id: str) -> Holding:
    """As much as can still be read. It depends on the object alone, so every process and copy comes to the same."""
    inventory = find_inventory(store, nameless := Holding.nameless(object_id))
    if inventory is None:
        return nameless
    holding = Holding(inventory.package, object_id, inventory.created, (inventory.digest,))
    for path in (path for path, name in inventory.names.items() if name == RECORD):
        data = store.content(f"{layout.object_folder(object_id)}/{path}")
        if data is not None and layout.sha256(data) == inventory.digests[path]:
            files = PackageRecord.from_bytes(data).deposited
            formats = tuple(sorted(Counter(map(_format, files)).items()))
            return replace(holding, size=sum(file.size for file in files), formats=formats)
    return holding


def _format(file: ArchivedFile) -> str:
    """Empty for one that was not identified."""
    return f"{file.format_name} ({file.puid})" if file.puid else file.detected_mime

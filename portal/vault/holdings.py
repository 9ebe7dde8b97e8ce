"""The one way to an archived package: through the caller's scope."""

from functools import lru_cache

from portal.vault.access import Scope
from portal.vault.faults import not_found
from portal.vault.index import Index
from portal.vault.record import ArchivedPackage
from portal.vault.storage import Storage

_REMEMBERED = 16


class Holdings:
    def __init__(self, storage: Storage, index: Index) -> None:
        self._storage = storage
        self._index = index
        # A package never changes, and a case file's thousands of files are often fetched in a row.
        self._open = lru_cache(_REMEMBERED)(self._read)

    def package(self, scope: Scope, package_id: str) -> ArchivedPackage:
        object_id = self._index.locate(scope, package_id)
        if object_id is None:
            raise not_found()
        return self._open(object_id, package_id)

    def ingested_by(self, scope: Scope, ticket: str) -> ArchivedPackage | None:
        object_id = self._index.ingested_by(scope, ticket)
        return ArchivedPackage(self._storage.open(object_id)) if object_id else None

    def _read(self, object_id: str, package_id: str) -> ArchivedPackage:
        archived = ArchivedPackage(self._storage.open(object_id))
        if archived.record.id != package_id:
            raise not_found()
        return archived

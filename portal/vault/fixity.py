"""Checks every stored byte against its inventory, and remembers the last result."""

from datetime import UTC, datetime
from pathlib import Path

from portal.connectors.exchange import FixityResult
from portal.vault import disk
from portal.vault.faults import Fault
from portal.vault.index import Index, Progress
from portal.vault.record import PACKAGE_FOLDER
from portal.vault.storage import Storage


class Fixity:
    def __init__(self, path: Path, storage: Storage, index: Index) -> None:
        self._path = path
        self._storage = storage
        self._index = index

    def last(self) -> FixityResult | None:
        data = disk.read_json(self._path)
        return data and FixityResult(datetime.fromisoformat(data["at"]), data["packages"], tuple(data["damaged"]))

    def verify(self, progress: Progress = lambda done, total: None) -> FixityResult:
        self._index.mend(thorough=True)
        # The index remembers a package whose whole object has gone.
        names = self._index.package_ids()
        objects = sorted(self._storage.object_ids() | set(names))
        damaged = []
        for done, object_id in enumerate(objects):
            progress(done, len(objects))
            if problems := self._problems(object_id):
                place = self._storage.folder(object_id).relative_to(self._storage.root.parent)
                damaged.append(f"{names.get(object_id, object_id)}: {'; '.join(problems)} ({place})")
        result = FixityResult(datetime.now(UTC), len(objects), tuple(damaged))
        disk.write_json(self._path, {"at": result.at.isoformat(), "packages": result.packages, "damaged": damaged})
        return result

    def _problems(self, object_id: str) -> list[str]:
        if not self._storage.folder(object_id).exists():
            return ["the whole package is missing"]
        try:
            problems = self._storage.open(object_id).problems()
        except Fault:
            return ["both copies of inventory.json have changed or are missing"]
        return [f"{name.removeprefix(PACKAGE_FOLDER)} {problem}" for name, problem in problems.items()]

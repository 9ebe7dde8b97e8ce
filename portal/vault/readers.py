"""Who may see a package though it is restricted.

The ledger forgets nothing and is copied, so these names stay out of it, and out of replicas and backups. If their file
is lost, those people see less until the portal sends them again.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from portal.vault import disk
from portal.vault.ledger import Ruled


@dataclass(frozen=True, slots=True)
class Named:
    at: str
    names: tuple[str, ...] = ()

    def under(self, ruled: Ruled | None) -> tuple[str, ...]:
        """A later closing ends them, even one that is learnt from a replica."""
        return () if ruled and ruled.at > self.at else self.names


class Readers:
    def __init__(self, folder: Path) -> None:
        self._path = folder / "readers.json"
        self._parsed = lru_cache(1)(self._parse)

    def read(self) -> Mapping[str, Named]:
        """By package. One whose readers have all gone keeps its time, so that a late message brings none back."""
        try:
            status = self._path.stat()
        except OSError:
            return {}
        return self._parsed((status.st_ino, status.st_size, status.st_mtime_ns))

    def enter(self, news: Mapping[str, Named]) -> None:
        with disk.locked(self._path.with_suffix(".lock")):
            held = self.read()
            if later := {package: named for package, named in news.items() if named.at >= held.get(package, named).at}:
                entries = {package: [named.at, named.names] for package, named in {**held, **later}.items()}
                disk.write(self._path, [json.dumps(entries).encode()])
                self._parsed.cache_clear()

    def _parse(self, stamp: tuple[int, ...]) -> dict[str, Named]:
        try:
            entries = json.loads(self._path.read_bytes())
            return {package: Named(str(at), tuple(names)) for package, (at, names) in entries.items()}
        except (OSError, AttributeError, TypeError, ValueError):
            return {}

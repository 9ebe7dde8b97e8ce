"""An OCFL 1.1 storage root. Each object has one version, and appears whole or not at all."""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from portal.packages.text import fold
from portal.vault import disk, layout
from portal.vault.faults import damaged
from portal.vault.inspection import examine
from portal.vault.layout import INVENTORY, SIDECAR
from portal.vault.ledger import Holding
from portal.vault.stores import Folder


@dataclass(frozen=True)
class Content:
    path: Path
    size: int
    sha1: str
    sha256: str


class Draft:
    """An object being written in a scratch folder."""

    def __init__(self, scratch: Path) -> None:
        self.folder = scratch / "object"
        self.contents: dict[str, Content] = {}
        (self.folder / "v1" / "content").mkdir(parents=True)

    def add(self, name: str, chunks: Iterable[bytes]) -> Content:
        # The inventory keeps the true name. The one on disk must suit every file system.
        plain = re.sub(r"[^a-z0-9.]+", "-", fold(name.rpartition("/")[2]))[-80:].rstrip(".")
        path = self.folder / "v1" / "content" / f"{len(self.contents) + 1:04}-{plain}"
        sha1, sha256 = hashlib.sha1(usedforsecurity=False), hashlib.sha256()
        with path.open("xb") as file:
            for chunk in chunks:
                sha1.update(chunk)
                sha256.update(chunk)
                file.write(chunk)
            self.contents[name] = Content(path, file.tell(), sha1.hexdigest(), sha256.hexdigest())
        return self.contents[name]

    def finish(self, object_id: str, *, created: str, user: str, message: str) -> None:
        manifest, state, fixity = defaultdict(list), defaultdict(list), defaultdict(list)
        for name, content in self.contents.items():
            stored = content.path.relative_to(self.folder).as_posix()
            manifest[content.sha256].append(stored)
            state[content.sha256].append(name)
            fixity[content.sha1].append(stored)
        author = {"name": user, "address": f"urn:tramesa:user:{quote(user, safe='')}"}
        inventory = disk.to_json(
            {
                "id": object_id,
                "type": "https://ocfl.io/1.1/spec/#inventory",
                "digestAlgorithm": "sha256",
                "head": "v1",
                "manifest": manifest,
                "versions": {"v1": {"created": created, "message": message, "user": author, "state": state}},
                "fixity": {"sha1": fixity},
            }
        )
        (self.folder / layout.DECLARATION).write_bytes(layout.DECLARED)
        for folder in (self.folder, self.folder / "v1"):
            (folder / INVENTORY).write_bytes(inventory)
            (folder / SIDECAR).write_bytes(layout.sidecar(inventory))
        disk.sync_tree(self.folder)


class StoredObject:
    """Opening or reading raises a VAULT-DAMAGED fault where the bytes are not those of the inventory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        data = _intact_inventory(folder) or _intact_inventory(folder / "v1")
        if data is None:
            raise damaged()
        inventory = json.loads(data)
        self._entries: dict[str, tuple[str, str]] = {
            name: (stored, digest)
            for digest, names in inventory["versions"]["v1"]["state"].items()
            for name, stored in zip(names, inventory["manifest"][digest], strict=True)
        }

    def path(self, name: str) -> Path:
        """Where the bytes lie, unchecked."""
        path = self.folder / self._entries[name][0]
        if not path.is_file():
            raise damaged(name)
        return path

    def _stream(self, name: str) -> Iterator[bytes]:
        """The bytes. Damage is known only after the last of them."""
        digest = hashlib.sha256()
        try:
            with self.path(name).open("rb") as file:
                for chunk in disk.chunks(file):
                    digest.update(chunk)
                    yield chunk
        except OSError as error:
            raise damaged(name) from error
        if digest.hexdigest() != self._entries[name][1]:
            raise damaged(name)

    def checked_path(self, name: str) -> Path:
        for _ in self._stream(name):
            pass
        return self.path(name)

    def read(self, name: str) -> bytes:
        return b"".join(self._stream(name))

    def problems(self) -> dict[str, str]:
        """Read every byte, and say what is wrong with which file."""
        holding = Holding.nameless(unquote(self.folder.name))
        return examine(Folder(self.folder.parents[1]), holding).by_name


class Storage:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._store = Folder(root)

    def create(self) -> None:
        with disk.locked(self.lock):
            for name, content in layout.ROOT_FILES.items():
                if not (path := self.root / name).exists():
                    disk.make_folder(path.parent)
                    disk.write(path, [content])

    @property
    def lock(self) -> Path:
        return self.root.with_suffix(".lock")

    def folder(self, object_id: str) -> Path:
        return self.root / layout.object_folder(object_id)

    def open(self, object_id: str) -> StoredObject:
        return StoredObject(self.folder(object_id))

    def object_ids(self) -> set[str]:
        return self._store.object_ids()

    def commit(self, object_id: str, draft: Draft) -> bool:
        """Move a finished draft into place, unless the object exists."""
        with disk.locked(self.lock):
            return layout.place(draft.folder, self.folder(object_id))


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def _intact_inventory(folder: Path) -> bytes | None:
    data = _read(folder / INVENTORY)
    return data if data is not None and _read(folder / SIDECAR) == layout.sidecar(data) else None

"""An OCFL 1.1 storage root. Each object has one version, and appears whole or not at all."""

import hashlib
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote, unquote

from portal.packages.text import fold
from portal.vault import disk
from portal.vault.faults import damaged

_LAYOUT = "0003-hash-and-id-n-tuple-storage-layout"
# One level of 4,096 folders keeps a million objects quick to list.
_TUPLE_SIZE = 3
_DECLARATION = "0=ocfl_object_1.1"
_INVENTORY = "inventory.json"
_SIDECAR = "inventory.json.sha256"


@dataclass(frozen=True)
class Content:
    path: Path
    size: int
    sha1: str
    sha256: str


class Draft:
    """An object being written in a scratch folder."""

    def __init__(self, scratch: Path) -> None:
        self.scratch = scratch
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
        (self.folder / _DECLARATION).write_text("ocfl_object_1.1\n")
        for folder in (self.folder, self.folder / "v1"):
            (folder / _INVENTORY).write_bytes(inventory)
            (folder / _SIDECAR).write_bytes(_sidecar(inventory))
        disk.sync_tree(self.folder)


class StoredObject:
    """Opening or reading raises a VAULT-DAMAGED fault where the bytes are not those of the inventory."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        data = _intact_inventory(folder) or _intact_inventory(folder / "v1")
        if data is None:
            raise damaged(_INVENTORY)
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
        found = {}
        for name, (stored, digest) in self._entries.items():
            try:
                with (self.folder / stored).open("rb") as file:
                    if hashlib.file_digest(file, "sha256").hexdigest() != digest:
                        found[name] = "has changed"
            except FileNotFoundError:
                found[name] = "is missing"
            except OSError as error:
                found[name] = f"cannot be read ({error.strerror})"
        for version in ("", "v1/"):
            if _intact_inventory(self.folder / version) is None:
                found[version + _INVENTORY] = "has changed or is missing"
        if _read(self.folder / _DECLARATION) != b"ocfl_object_1.1\n":
            found[_DECLARATION] = "has changed or is missing"
        expected = {stored for stored, _ in self._entries.values()}
        expected |= {_DECLARATION, _INVENTORY, _SIDECAR, f"v1/{_INVENTORY}", f"v1/{_SIDECAR}"}
        present = {path.relative_to(self.folder).as_posix() for path in self.folder.rglob("*") if not path.is_dir()}
        return found | dict.fromkeys(sorted(present - expected), "does not belong here")


class Storage:
    def __init__(self, root: Path) -> None:
        self.root = root

    def create(self) -> None:
        with disk.locked(self.root.with_suffix(".lock")):
            if (self.root / "0=ocfl_1.1").exists():
                return
            extension = self.root / "extensions" / _LAYOUT
            extension.mkdir(parents=True, exist_ok=True)
            layout = {"extension": _LAYOUT, "description": "Hashed n-tuple trees with an object id directory"}
            options = {"digestAlgorithm": "sha256", "tupleSize": _TUPLE_SIZE, "numberOfTuples": 1}
            disk.write_json(self.root / "ocfl_layout.json", layout)
            disk.write_json(extension / "config.json", {"extensionName": _LAYOUT, **options})
            (self.root / "0=ocfl_1.1").write_text("ocfl_1.1\n")
            for path in (self.root / "0=ocfl_1.1", extension.parent, self.root, self.root.parent):
                disk.sync(path)

    def folder(self, object_id: str) -> Path:
        """Object ids are short, and made of letters, digits and colons."""
        return self.root / hashlib.sha256(object_id.encode()).hexdigest()[:_TUPLE_SIZE] / object_id.replace(":", "%3a")

    def open(self, object_id: str) -> StoredObject:
        return StoredObject(self.folder(object_id))

    def object_ids(self) -> set[str]:
        branches = [entry.path for entry in os.scandir(self.root) if len(entry.name) == _TUPLE_SIZE and entry.is_dir()]
        return {unquote(entry.name) for branch in branches for entry in os.scandir(branch) if entry.is_dir()}

    def commit(self, object_id: str, draft: Draft) -> bool:
        """Move a finished draft into place with one rename, unless the object exists."""
        target = self.folder(object_id)
        with disk.locked(self.root.with_suffix(".lock")):
            if target.exists():
                return False
            if target.parent.exists():
                disk.move(draft.folder, target)
            else:
                # OCFL forbids an empty folder, which a crash would leave if the branch were made first.
                branch = draft.scratch / "branch"
                branch.mkdir()
                disk.move(draft.folder, branch / target.name)
                disk.move(branch, target.parent)
        return True


def _sidecar(inventory: bytes) -> bytes:
    return f"{hashlib.sha256(inventory).hexdigest()} {_INVENTORY}\n".encode()


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None


def _intact_inventory(folder: Path) -> bytes | None:
    data = _read(folder / _INVENTORY)
    return data if data is not None and _read(folder / _SIDECAR) == _sidecar(data) else None

"""Where things lie in an OCFL 1.1 storage root. The vault and its replicas are laid out alike."""

import hashlib
import re
from pathlib import Path

from portal.vault import disk

DECLARATION = "0=ocfl_object_1.1"
DECLARED = b"ocfl_object_1.1\n"
INVENTORY = "inventory.json"
SIDECAR = "inventory.json.sha256"
INGEST_OF = "Ingest of "
"""The message of an object's first version is this and its package's id."""

# One level of 4,096 folders keeps a million objects quick to list.
TUPLE_SIZE = 3
_LAYOUT = "0003-hash-and-id-n-tuple-storage-layout"
_OBJECT_ID = re.compile(r"[A-Za-z0-9:]{1,90}")

ROOT_FILES = {
    "ocfl_layout.json": disk.to_json(
        {"extension": _LAYOUT, "description": "Hashed n-tuple trees with an object id directory"}
    ),
    f"extensions/{_LAYOUT}/config.json": disk.to_json(
        {"extensionName": _LAYOUT, "digestAlgorithm": "sha256", "tupleSize": TUPLE_SIZE, "numberOfTuples": 1}
    ),
    "0=ocfl_1.1": b"ocfl_1.1\n",
}


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def sidecar(inventory: bytes) -> bytes:
    return sidecar_of(sha256(inventory))


def sidecar_of(digest: str) -> bytes:
    return f"{digest} {INVENTORY}\n".encode()


def object_folder(object_id: str) -> str:
    return f"{sha256(object_id.encode())[:TUPLE_SIZE]}/{object_id.replace(':', '%3a').replace('/', '%2f')}"


def object_at(path: str) -> str | None:
    """The object whose folder is this path, or holds it."""
    branch, name, *_ = f"{path}/".split("/")
    object_id = name.replace("%3a", ":")
    return object_id if _OBJECT_ID.fullmatch(object_id) and object_folder(object_id) == f"{branch}/{name}" else None


def place(draft: Path, target: Path) -> bool:
    """Move a finished object into its folder with one rename, unless one is there. The caller holds the root's lock."""
    if target.exists():
        return False
    if target.parent.exists():
        disk.move(draft, target)
    else:
        # OCFL forbids an empty folder, which a crash would leave if the branch were made first.
        branch = draft.with_name("branch")
        branch.mkdir()
        disk.move(draft, branch / target.name)
        disk.move(branch, target.parent)
    return True

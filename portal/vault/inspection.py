"""Holds one object, in any store, against what the ledger says of it."""

import json
from dataclasses import dataclass, field

from portal.vault import layout
from portal.vault.layout import INVENTORY, SIDECAR
from portal.vault.ledger import Holding
from portal.vault.stores.base import Pace, Readable, at_full_speed

MISSING = "is missing"
STRAY = "does not belong here"


class Inventory:
    """Raises ValueError for what is no inventory of the vault's."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.digest = layout.sha256(data)
        try:
            parsed = json.loads(data)
            manifest, first, head = parsed["manifest"], parsed["versions"]["v1"], parsed["versions"][parsed["head"]]
            self.object: str = parsed["id"]
            self.package: str = first["message"].removeprefix(layout.INGEST_OF)
            self.created: str = first["created"]
            self.digests = {path: digest for digest, paths in manifest.items() for path in paths}
            self.names = {
                path: name
                for digest, names in head["state"].items()
                for name, path in zip(names, manifest[digest], strict=False)
            }
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError("not an inventory") from error
        if any({"", ".", ".."} & set(path.split("/")) for path in self.digests):
            raise ValueError("a path leaves the object")

    def files(self, holding: Holding) -> dict[str, str]:
        """Every file of the object with its SHA-256, in the order in which to write them."""
        files, inventories = dict(self.digests), holding.inventories or (self.digest,)
        files[layout.DECLARATION] = layout.sha256(layout.DECLARED)
        for folder, digest in (*((f"v{n}/", digest) for n, digest in enumerate(inventories, 1)), ("", self.digest)):
            files |= {folder + INVENTORY: digest, folder + SIDECAR: layout.sha256(layout.sidecar_of(digest))}
        return files

    def implied(self, holding: Holding) -> dict[str, bytes]:
        """The files that need no other copy to be written again, by their SHA-256."""
        sidecars = map(layout.sidecar_of, (*holding.inventories, self.digest))
        return {layout.sha256(data): data for data in (self.data, layout.DECLARED, *sidecars)}


@dataclass(frozen=True)
class Condition:
    inventory: Inventory | None
    present: frozenset[str]
    problems: dict[str, str] = field(default_factory=dict)
    """By the file's path in the object. Without an inventory, nothing is known of single files."""
    occupant: str = ""
    """Another package, which lies in this one's place."""

    @property
    def is_whole(self) -> bool:
        return bool(self.inventory) and not self.problems

    @property
    def is_absent(self) -> bool:
        return all(path.endswith("/") for path in self.present)

    @property
    def by_name(self) -> dict[str, str]:
        """The problems, under the names that the package gives its files."""
        if self.inventory is None:
            return {INVENTORY: "has changed or is missing"}
        return {self.inventory.names.get(path, path): problem for path, problem in self.problems.items()}


def find_inventory(store: Readable, holding: Holding) -> Inventory | None:
    """The one that the ledger names. Where it names none, one that agrees with its own sidecar."""
    folder = layout.object_folder(holding.object)
    for place in (folder, f"{folder}/v{len(holding.inventories) or 1}"):
        if (data := store.content(f"{place}/{INVENTORY}")) is None:
            continue
        vouched = (
            layout.sidecar_of(holding.inventories[-1]) if holding.inventories else store.content(f"{place}/{SIDECAR}")
        )
        try:
            inventory = Inventory(data) if vouched == layout.sidecar(data) else None
        except ValueError:
            continue
        if (
            inventory
            and inventory.object == holding.object
            and (holding.is_nameless or holding.package == inventory.package)
        ):
            return inventory
    return None


def examine(
    store: Readable,
    holding: Holding,
    pace: Pace = at_full_speed,
    *,
    deep: bool = True,
    inventory: Inventory | None = None,
) -> Condition:
    """Unless it is `deep`, it only looks that the content is there. `inventory` stands in for the store's own."""
    folder = layout.object_folder(holding.object)
    present = frozenset(store.walk(folder))
    if present and not inventory and not (inventory := find_inventory(store, holding)):
        other = find_inventory(store, Holding.nameless(holding.object))
        return Condition(None, present, occupant=other.package if other and other.package != holding.package else "")
    if inventory is None:
        return Condition(None, present)
    # The object's own files are written last, so a copying that failed at one of them leaves it looking complete.
    files, own, problems = inventory.files(holding), inventory.implied(holding), {}
    for path, digest in files.items():
        if path not in present:
            problems[path] = MISSING
        elif (deep or digest in own) and (problem := _problem(store, f"{folder}/{path}", digest, pace)):
            problems[path] = problem
    # A folder that is empty because its files are missing is no fault of its own.
    strays = (path for path in present - files.keys() if not (path.endswith("/") and _leads_to(path, files)))
    return Condition(inventory, present, problems | dict.fromkeys(sorted(strays), STRAY))


def _leads_to(folder: str, files: dict[str, str]) -> bool:
    return any(path.startswith(folder) for path in files)


def _problem(store: Readable, path: str, digest: str, pace: Pace) -> str:
    try:
        return "" if store.digest(path, pace) == digest else "has changed"
    except FileNotFoundError:
        return MISSING
    except OSError as error:
        return f"cannot be read ({error.strerror})"

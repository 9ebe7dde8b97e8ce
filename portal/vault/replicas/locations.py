"""From a replica's location, as an operator writes it, to its store."""

import os
import re
from pathlib import Path

from portal.packages.messages import Message
from portal.vault.faults import Away
from portal.vault.stores import Store, WritableFolder

SIDE = "extensions/tramesa"
"""All that a replica holds besides packages lies here, where OCFL lets it."""


def is_bucket(location: str) -> bool:
    return location.startswith("s3://")


def normalised(location: str) -> str:
    """One spelling for each place, as the ledger remembers a replica by it."""
    if "://" in location:
        return re.sub(r"(?<=[^:/])/+(?=\?|$)", "", location, count=1)
    return os.path.normpath(Path(location).expanduser())


def open_store(location: str, vault: Path, lock: Path) -> Store:
    if is_bucket(location):
        return _bucket(location)
    root = Path(location)
    if not root.is_absolute():
        raise Away(Message("%(place)s is neither a folder's full path nor an s3:// address.", place=location))
    if root.resolve().is_relative_to(vault.resolve()):
        raise Away(Message("%(place)s is inside the vault's own folder, so it is no second copy.", place=location))
    return WritableFolder(root, root / SIDE, root / SIDE, lock)


def _bucket(location: str) -> Store:
    try:
        from portal.vault.stores.bucket import Bucket
    except ImportError as error:
        message = Message(
            "%(place)s needs the S3 library, which is not installed. Install requirements/production.txt, or "
            "tramesa[production].",
            place=location,
        )
        raise Away(message) from error
    return Bucket(location, SIDE)

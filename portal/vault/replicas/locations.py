"""From a replica's location, as an operator writes it, to its store."""

import os
import re
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from portal.packages.messages import Message
from portal.vault.faults import Away
from portal.vault.stores import Store, WritableFolder

SIDE = "extensions/tramesa"
"""All that a replica holds besides packages lies here, where OCFL lets it."""

_OPTIONS = ("endpoint", "region", "profile")
_HIDDEN = "***"
_CREDENTIALS = re.compile(r"(?<=://)[^/:@]*:[^?&]*@")
_OTHER_OPTION = re.compile(rf"([?&](?!(?:{'|'.join(_OPTIONS)})=)[^=&]*=)[^&]*")


def is_bucket(location: str) -> bool:
    return location.startswith("s3://")


def normalised(location: str) -> str:
    """One spelling for each place, with no secret in it: the ledger, logs and mail name a replica by it."""
    if "://" in location:
        location = _OTHER_OPTION.sub(rf"\1{_HIDDEN}", _CREDENTIALS.sub(f"{_HIDDEN}@", location))
        return re.sub(r"(?<=[^:/])/+(?=\?|$)", "", location, count=1)
    return os.path.normpath(Path(location).expanduser())


def site(location: str, *, follow_links: bool) -> str:
    """Where it leads. The site of a place inside another starts with that one's."""
    if not is_bucket(location):
        return (os.path.realpath(location) if follow_links else location).rstrip("/") + "/"
    address, _, query = location.partition("?")
    options = dict(parse_qsl(query))  # Two providers may each have a bucket of one name.
    return f"{options.get('endpoint', '')} {options.get('profile', '')} {address}/"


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
    parts = urlsplit(location)
    if not parts.netloc or _HIDDEN in location:
        message = Message(
            "%(place)s is not a valid address for a bucket. Write s3://BUCKET/PREFIX, with endpoint, region or profile "
            "after a question mark if you need them.",
            place=location,
        )
        raise Away(message)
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

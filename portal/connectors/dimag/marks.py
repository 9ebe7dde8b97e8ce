"""What the portal writes on a deposit so that it can find it again, and tell who may see it.

Both marks are on the representation, none of whose fields ever holds a user's text.
"""

import hashlib
from enum import StrEnum

from portal.connectors.dimag.loadxml import Item, Kind

_TITLE = "Tramesa "
_PREFIX = "tramesa:"


class Classification(StrEnum):
    PUBLIC = "public"
    RESTRICTED = "closed"
    UNSET = "unset"


def key(reference: str) -> str:
    """The reference in a form that is safe in AIDs, folder names and searches."""
    return hashlib.sha256(reference.encode()).hexdigest()[:20]


def title(reference: str) -> str:
    return _TITLE + key(reference)


def mark(reference: str, classification: Classification) -> str:
    return f"{_PREFIX}{key(reference)}:{classification}"


def representations(package: Item) -> list[Item]:
    """Those that the portal deposited."""
    return [
        child
        for child in package.children
        if child.kind == Kind.REPRESENTATION
        and (child.get("alternate-id").startswith(_PREFIX) or child.title.startswith(_TITLE))
    ]


def classification(package: Item) -> Classification:
    """A mark that is damaged, gone, or moved here from another package restricts."""
    found = {child.get("alternate-id") for child in representations(package)}
    if not found:
        was_deposited = "\ningestUser: " in package.get("beschreibung-inhalt")
        return Classification.RESTRICTED if was_deposited else Classification.UNSET
    reference = package.get("alternate-id")
    return next((c for c in Classification if found == {mark(reference, c)}), Classification.RESTRICTED)

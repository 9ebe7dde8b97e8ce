"""What the portal writes on a deposit so that it can find it again, and tell who may see it.

The marks are on the representation, none of whose fields ever holds a user's text. Its title says all that its
`alternate-id` does, because DIMAG may replace that.
"""

import hashlib
import re
from enum import StrEnum

from portal.connectors.dimag.loadxml import Item, Kind

NOTE = "beschreibung-inhalt"
_TITLE = "Tramesa "
_PREFIX = "tramesa:"
_MARK = re.compile(r"(?:tramesa:|Tramesa )(?P<key>[0-9a-f]{20})[: ](?P<classification>public|closed|unset)")


class Classification(StrEnum):
    PUBLIC = "public"
    RESTRICTED = "closed"
    UNSET = "unset"


def key(reference: str) -> str:
    """The reference in a form that is safe in AIDs, folder names and searches."""
    return hashlib.sha256(reference.encode()).hexdigest()[:20]


def aid(reference: str) -> str:
    return f"tramesa-{key(reference)}"


def title(reference: str, classification: Classification | None = None) -> str:
    """Without a classification, how the title starts."""
    return _TITLE + key(reference) + (f" {classification}" if classification else "")


def mark(reference: str, classification: Classification) -> str:
    return f"{_PREFIX}{key(reference)}:{classification}"


def note_line(reference: str) -> str:
    return f"deposit: {key(reference)}"


def is_reserved(title: str) -> bool:
    """Whether a representation with this title would pass for a deposit's."""
    return title.startswith(_TITLE)


def representations(package: Item) -> list[Item]:
    """Those that the portal deposited."""
    return [
        child
        for child in package.children
        if child.kind == Kind.REPRESENTATION
        and (child.get("alternate-id").startswith(_PREFIX) or is_reserved(child.title))
    ]


def was_deposited(package: Item) -> bool:
    return bool(representations(package)) or "\ningestUser: " in package.get(NOTE)


def classification(package: Item) -> Classification:
    """A mark that is damaged, gone, or moved here from another package restricts."""
    if not was_deposited(package):
        return Classification.UNSET
    found = {_said_by(child, package) for child in representations(package)}
    return found.pop() if len(found) == 1 else Classification.RESTRICTED


def rewritten(package: Item, wanted: Classification) -> list[tuple[Item, dict[str, str]]]:
    """Each representation whose mark is this package's own, with the fields that would make it say `wanted`."""
    found = []
    for representation in representations(package):
        kept = representation.get("alternate-id")
        if (said := _MARK.fullmatch(representation.title) or _MARK.fullmatch(kept)) and _bears(package, said["key"]):
            fields = {"titel": f"{_TITLE}{said['key']} {wanted}"}
            if kept.startswith(_PREFIX):  # One that DIMAG has replaced is DIMAG's.
                fields["alternate-id"] = f"{_PREFIX}{said['key']}:{wanted}"
            found.append((representation, fields))
    return found


def _said_by(representation: Item, package: Item) -> Classification:
    """Where both copies of the mark are there, they must agree. Earlier releases put none in the title."""
    kept, in_title = representation.get("alternate-id"), _MARK.fullmatch(representation.title)
    said = _MARK.fullmatch(kept) if kept.startswith(_PREFIX) else in_title
    if not said or (in_title and in_title.groups() != said.groups()) or not _bears(package, said["key"]):
        return Classification.RESTRICTED
    return Classification(said["classification"])


def _bears(package: Item, deposit: str) -> bool:
    """Any one of three signs will do, as DIMAG may choose the AID, replace the `alternate-id` or drop the note."""
    return (
        package.aid == f"tramesa-{deposit}"
        or key(package.get("alternate-id")) == deposit
        or f"deposit: {deposit}" in package.get(NOTE).splitlines()
    )

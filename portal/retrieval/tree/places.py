"""A place in the archive's tree, as its pages show it."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from django.utils import timezone
from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.catalogue.reader import Reader
from portal.catalogue.tree import Tree
from portal.connectors.errors import ConnectorError
from portal.connectors.exchange import Entry, Status
from portal.packages.dates import parse_instant
from portal.packages.errors import InputError
from portal.packages.text import fold
from portal.retrieval.tree.advice import advising


@dataclass(frozen=True)
class Line:
    id: str
    title: str
    is_package: bool
    status: Status | None
    changed: datetime | None


@dataclass(frozen=True)
class Place:
    """`above` runs from the fonds down. Among `children`, folders come first."""

    above: list[Line]
    here: Line
    children: list[Line]
    incomplete: bool

    @property
    def folders(self) -> list[Line]:
        return [child for child in self.children if not child.is_package]


def place_of(access: Access, object_id: str) -> Place:
    with advising(access):
        listing, incomplete = Tree(access).browse(object_id)
    root, *below = listing.path
    *above, here = [_line(access, root, str(access.fonds)), *(_line(access, entry) for entry in below)]
    children = sorted(listing.children, key=lambda entry: (entry.is_package, fold(entry.title), entry.id))
    return Place(above, here, [_line(access, entry) for entry in children], incomplete)


def contents_of(access: Access, place: Place) -> list[str]:
    """A record's files, or a folder's own folders and records. A record that cannot be read can still be deleted."""
    if not place.here.is_package:
        return [child.title if child.is_package else f"{child.title}/" for child in place.children]
    try:
        return [file.path for file in Reader(access).open(place.here.id, afresh=True).package.files()]
    except ConnectorError:
        return []


def recent_changes(access: Access, since: datetime) -> tuple[list[Line], bool]:
    """Also whether the list may be incomplete."""
    found = Tree(access).changed_since(since)
    entries = (
        Entry(s["packageID"], s.get("title", ""), True, changed=s.get("lastModifDate", "")) for s in found.summaries
    )
    return [_line(access, entry) for entry in entries], found.incomplete


def _line(access: Access, entry: Entry, title: str = "") -> Line:
    status = next((status for status in access.archive.statuses if status.code == entry.status), None)
    changed = None
    with suppress(InputError):
        changed = parse_instant(entry.changed, timezone.get_current_timezone())
    return Line(entry.id, title or entry.title or _("Untitled"), entry.is_package, status, changed)

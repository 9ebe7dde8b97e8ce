"""Keeps the tree of an archive that can only list a fonds whole, so that searching and browsing need not."""

import hashlib
from datetime import datetime, timedelta

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from portal.accounts.access import Access
from portal.archives.models import Fonds
from portal.catalogue.models import Decision, Outline, ReaderGrant
from portal.connectors.archive import Archive
from portal.connectors.identity import ARCHIVISTS, PORTAL_USER
from portal.connectors.protocols import Outlines
from portal.connectors.rulings import MarksAccess

_OVERLAP = timedelta(seconds=5)
"""Small, as a page reads again all that falls in it. The harvest allows for clocks that differ more."""


def with_openings(fonds: Fonds) -> Archive:
    """Its archive, whose connector must not go on hiding what has been opened since its deposit."""
    if not isinstance(fonds.archive, MarksAccess):
        return fonds.archive
    opened = Decision.objects.opened().filter(fonds=fonds)
    return fonds.archive.showing(set(opened.values_list("package_id", flat=True)))


def with_grants(archive: Archive, access: Access, *, files: bool = False) -> Archive:
    """For one person's reading alone: nor must it hide what has been granted to them."""
    if not isinstance(archive, MarksAccess):
        return archive
    return archive.showing(set(ReaderGrant.objects.held_by(access, files=files).values_list("package_id", flat=True)))


class Outlined:
    """A fonds' archive, for one request or job. When it first needs its outline, it asks what has changed since.

    Only making one and `keep` touch the database, so `archive` can be used in any thread.
    """

    def __init__(self, fonds: Fonds, *, since: datetime | None = None, afresh: bool = False) -> None:
        """The harvest says `since` when it wants every change, or has the whole read `afresh`."""
        self._fonds, self._since, self._plain = fonds, since, with_openings(fonds)
        self._identity = fonds.identity(PORTAL_USER, (ARCHIVISTS,))
        settings = fonds.connection.url, sorted(fonds.connection.options.items()), sorted(fonds.options.items())
        self._source = hashlib.sha256(repr(settings).encode()).hexdigest()
        self._held: Outline | None = None
        self._unsaved: tuple[bytes, datetime] | None = None
        self.archive: Archive = self._plain
        if isinstance(self._plain, Outlines):
            self._held = None if afresh else Outline.objects.filter(fonds=fonds, source=self._source).first()
            self.archive = self._plain.with_outline(self._current)

    def keep(self) -> None:
        if self._unsaved is None:
            return
        (content, as_of), self._unsaved = self._unsaved, None
        row, held = Outline.objects.filter(fonds=self._fonds), self._held
        read = {"content": content, "as_of": as_of, "source": self._source}
        if held and row.filter(version=held.version).update(**read, doubted=[], version=F("version") + 1):
            return
        # A page gives way to whoever came between. A fuller reading does not: its `as_of` leads to what they saw.
        if (held is None or self._since) and not row.update(**read, version=F("version") + 1):
            Outline.objects.bulk_create([Outline(fonds=self._fonds, **read)], ignore_conflicts=True)

    def _current(self) -> bytes:
        assert isinstance(self._plain, Outlines)
        held, began = self._held, timezone.now()
        if held is None:
            content = self._plain.read_outline(self._identity)
        else:
            since, before = min(held.as_of - _OVERLAP, self._since or began), bytes(held.content)
            after = self._plain.update_outline(self._identity, before, since, held.doubted, thorough=bool(self._since))
            if after is None:
                return before
            content = after
        self._unsaved = content, began
        return content


@transaction.atomic
def doubt(fonds: Fonds, object_id: str) -> None:
    """Have an object read again. No archive lists a deletion as a change, and its clock may lag."""
    row = Outline.objects.filter(fonds=fonds)
    if row.update(version=F("version") + 1):  # Which also locks it.
        row.update(doubted=sorted({*row.values_list("doubted", flat=True).get(), object_id}))

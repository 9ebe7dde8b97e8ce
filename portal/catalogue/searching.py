"""Puts what an archive lists through the rule, looking up first any record that is new or has changed."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from django.db.models import Exists, OuterRef

from portal.accounts.access import Access
from portal.archives.models import Fonds
from portal.catalogue import filing
from portal.catalogue.lookup import Lookup, Readings, is_id, is_unchanged, revision_of
from portal.catalogue.models import Record, RecordQuerySet
from portal.catalogue.outlines import Outlined
from portal.connectors.archive import Archive
from portal.connectors.exchange import Summary
from portal.packages.messages import Message

LOOK_UP_SECONDS = 3.0
"""What a page spends on unread records. The harvest reads the rest."""
_GROWTH = 4

Fetch = Callable[[int | None], list[Summary]]
"""Asks the archive for so many hits at most, or for all. It touches no database."""


@dataclass(frozen=True)
class Found:
    summaries: list[Summary]
    cut_short: bool = False
    incomplete: bool = False


def incomplete(fonds: Fonds) -> Message:
    return Message(
        "This list may be incomplete. Some records of %(fonds)s could not be read from the archive yet, "
        "and stay hidden until they are.",
        fonds=fonds,
    )


class Search:
    """`ask` and `sift` take turns until there is a result.

    `ask` touches only the archive and `sift` only the database, so one thread can sift for many that ask.
    """

    def __init__(
        self,
        access: Access,
        visible: RecordQuerySet,
        fetch: Fetch,
        limit: int | None,
        patient: bool,
        outlined: Outlined | None = None,
        archive: Archive | None = None,
    ) -> None:
        self._fonds, self._outlined = access.fonds, outlined
        self._lookup = Lookup(access.fonds, access.identity, archive)
        self._visible, self._fetch, self._limit, self._patient = visible, fetch, limit, patient
        self._asked = None if limit is None else limit + 1
        self._hits: list[Summary] = []
        self._allowed: set[str] = set()
        self._unread: dict[str, str] = {}
        self._readings: Readings | None = None

    def run(self) -> Found:
        while True:
            self.ask()
            if found := self.sift():
                return found

    def ask(self) -> None:
        if self._unread:
            self._readings = self._lookup.read(self._unread, LOOK_UP_SECONDS)
        else:
            self._hits, self._readings = self._fetch(self._asked), None

    def sift(self) -> Found | None:
        """None while there is more to ask."""
        if self._outlined:
            self._outlined.keep()
        if self._has_more_to_read():
            return None
        self._allowed |= self._visible.among(hit["packageID"] for hit in self._doubtful())
        shown = [hit for hit in self._hits if hit["packageID"] in self._allowed]
        cut_short = self._limit is not None and len(shown) > self._limit
        gave_up = not self._allowed.issuperset(self._unread)
        if self._asked and len(self._hits) >= self._asked and not cut_short:
            # Hidden hits took up room, and visible ones may follow.
            if not self._unread:
                self._asked *= _GROWTH
                return None
            gave_up = True
        if gave_up and self._patient and self._readings is not None and self._readings.outage:
            raise self._readings.outage
        return Found(shown[: self._limit], cut_short, gave_up or self._hides_unread())

    def _has_more_to_read(self) -> bool:
        readings = self._readings
        if readings is None:
            self._allowed = self._visible_and_unchanged()
            self._unread = filing.note_summaries(self._fonds, self._doubtful())
            return bool(self._unread)
        filing.file_copies(self._fonds, readings.copies)
        filing.note_attempts(self._fonds, [*readings.failures, readings.stopped_at])
        self._unread = dict(islice(self._unread.items(), len(readings), None))
        return bool(self._unread) and self._patient and not readings.outage

    def _visible_and_unchanged(self) -> set[str]:
        """Usually every hit is, and then this one query settles them all."""
        listed = {hit["packageID"]: revision_of(hit) for hit in self._hits if is_id(hit["packageID"])}
        batches = self._visible.read().in_batches(listed)
        rows = (row for batch in batches for row in batch.values_list("package_id", "revision"))
        return {package_id for package_id, revision in rows if is_unchanged(revision, listed[package_id])}

    def _doubtful(self) -> list[Summary]:
        return [hit for hit in self._hits if hit["packageID"] not in self._allowed and is_id(hit["packageID"])]

    def _hides_unread(self) -> bool:
        """In the whole fonds. Were it among the hits alone, each search would tell something of a hidden record."""
        unread = Record.objects.filter(fonds=self._fonds).unread()
        return unread.exists() and unread.exclude(Exists(self._visible.filter(pk=OuterRef("pk")))).exists()

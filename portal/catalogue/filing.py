"""Writes what is learnt of records into the catalogue, in a few queries for any number of them."""

import hashlib
import json
from collections.abc import Iterable
from datetime import datetime
from operator import attrgetter

from django.db import transaction
from django.db.models import Q
from django.dispatch import Signal
from django.utils import timezone

from portal.archives.models import Fonds
from portal.catalogue import outlines
from portal.catalogue.closing_days import closing_day
from portal.catalogue.lookup import Copy, is_id, is_unchanged, revision_of
from portal.catalogue.models.copies import UNREAD, Record
from portal.connectors.exchange import Summary
from portal.packages.access import Classification
from portal.packages.text import clean, fold
from portal.packages.tree import Package
from portal.packages.vocabulary import Meaning

_STANDING = ["series", "classification", "causes", "further_causes", "revision", "as_of", "task", "tried_at", "failure"]
_BATCH = 500

awaited_closed = Signal()
"""Sent with `fonds`. Receivers return the titles of closed records that may turn up under unknown ids."""


def file_deposit(fonds: Fonds, package_id: str, package: Package | None) -> None:
    """`package` is the one that the archive holds. Without it, the record stays closed until it has been read."""
    outlines.doubt(fonds, package_id)
    if package is None:
        _store([_closed(fonds, package_id)], _STANDING)
    else:
        file_copies(fonds, [Copy.of(package_id, package, None)])
        # It stands meanwhile, but a field that was left blank may have got a default on its way.
        Record.objects.filter(fonds=fonds, package_id=package_id).update(task=Record.Task.READ)


def file_copies(fonds: Fonds, copies: Iterable[Copy]) -> None:
    rows = sorted((_row(fonds, copy) for copy in copies), key=attrgetter("package_id"))
    _withhold(fonds, rows)
    for start in range(0, len(rows), _BATCH):
        _file_batch(fonds, {row.package_id: row for row in rows[start : start + _BATCH]})


def refile(fonds: Fonds, package_id: str, package: Package, as_of: datetime) -> None:
    """A record that was just read for somebody. Most are as they were, and cost no write."""
    held = Record.objects.filter(fonds=fonds, package_id=package_id).first()
    copy = Copy.of(package_id, package, as_of, held.revision if held else "")
    said = (held.description, held.access) if held and held.is_read and not held.failure else None
    if said != (copy.description, copy.access):
        file_copies(fonds, [copy])


def note_ids(fonds: Fonds, package_ids: Iterable[str]) -> None:
    """The archive holds these. Any that is new here waits to be read."""
    _store([_unread(fonds, package_id) for package_id in package_ids if is_id(package_id)])


def note_summaries(fonds: Fonds, summaries: Iterable[Summary]) -> dict[str, str]:
    """Close any that is new or has changed. Returns the revision of each unread one by id, the likely failures last."""
    listed = {summary["packageID"]: revision_of(summary) for summary in summaries if is_id(summary["packageID"])}
    new, changed = dict(listed), {}
    unread: dict[str, str] = {}
    failed: list[tuple[datetime, str, str]] = []
    for batch in Record.objects.filter(fonds=fonds).in_batches(listed):
        for package_id, revision, classification, tried_at in batch.values_list(
            "package_id", "revision", "classification", "tried_at"
        ):
            del new[package_id]
            if not is_unchanged(revision, listed[package_id]):
                changed[package_id] = listed[package_id]
            elif classification == UNREAD and tried_at:
                failed.append((tried_at, package_id, revision))
            elif classification == UNREAD:
                unread[package_id] = revision
    _store([_unread(fonds, *known) for known in new.items()])
    _store([_closed(fonds, *known) for known in changed.items()], _STANDING)
    return changed | new | unread | {package_id: revision for _, package_id, revision in sorted(failed)}


def note_attempts(fonds: Fonds, package_ids: Iterable[str]) -> None:
    """They go to the back of the line, for the harvest and for searches."""
    for package_id in filter(is_id, package_ids):
        Record.objects.filter(fonds=fonds, package_id=package_id).update(tried_at=timezone.now())


def forget(fonds: Fonds, package_id: str) -> None:
    """The archive has lost it. Should it come back, it is read like any new record."""
    Record.objects.filter(fonds=fonds, package_id=package_id).delete()


def doubt_all(fonds_id: int) -> None:
    """Close every record of the fonds until it has been read again."""
    records = Record.objects.filter(fonds=fonds_id)
    records.update(classification=UNREAD, series="", as_of=timezone.now(), task=Record.Task.READ)


def count_unsettled_as_new(fonds: Fonds) -> None:
    """A record that is unread or may be gone counts as changed, whatever its next reading says."""
    unsettled = Q(classification=UNREAD) | Q(task=Record.Task.CONFIRM_GONE)
    Record.objects.filter(unsettled, fonds=fonds).update(unchanged_since=timezone.now())


def release(fonds: Fonds, title: str) -> None:
    """A closed record that was awaited has its id, so any that was withheld for sharing its title is read again."""
    restricted, key = Record.objects.filter(fonds=fonds, classification=Classification.RESTRICTED), fold(title)
    titles = restricted.values_list("package_id", f"description__{Meaning.TITLE}")
    for batch in restricted.in_batches([package_id for package_id, said in titles if fold(str(said)) == key]):
        batch.update(task=Record.Task.READ)


def _withhold(fonds: Fonds, rows: list[Record]) -> None:
    """Restrict any newcomer that may be a closed record under a new id. The vault sees to that itself."""
    if not rows or fonds.connection.built_in:
        return
    awaited = {fold(title) for _, titles in awaited_closed.send(Record, fonds=fonds) for title in titles or ()}
    shown = Record.objects.filter(fonds=fonds).read().exclude(classification=Classification.RESTRICTED)
    for row in rows if awaited else ():
        if fold(row.description.get(Meaning.TITLE, "")) in awaited and not shown.among([row.package_id]):
            row.classification = Classification.RESTRICTED


@transaction.atomic
def _file_batch(fonds: Fonds, rows: dict[str, Record]) -> None:
    """None replaces what was learnt after its reading began. If the two disagree, the record is closed and reread."""
    _store([_unread(fonds, package_id) for package_id in rows], ["package_id"])  # Locks them, in the usual order.
    disputed = []
    for held in Record.objects.filter(fonds=fonds, package_id__in=list(rows)).defer("description"):
        row = rows[held.package_id]
        if held.digest == row.digest:
            row.unchanged_since = held.unchanged_since
        if held.as_of and (row.as_of is None or row.as_of < held.as_of):
            del rows[held.package_id]
            if held.is_read and (held.classification, held.series) != (row.classification, row.series):
                disputed.append(_closed(fonds, held.package_id, held.revision))
    _store(list(rows.values()), ["description", "closing_day", "digest", "unchanged_since", *_STANDING])
    _store(disputed, _STANDING)


def _row(fonds: Fonds, copy: Copy) -> Record:
    access = copy.access
    said = json.dumps([copy.description, access.classification, access.causes, access.further_causes], sort_keys=True)
    return Record(
        fonds=fonds,
        package_id=copy.package_id,
        description=copy.description,
        series=copy.description.get(Meaning.SERIES_CODE, ""),
        closing_day=closing_day(copy.description),
        classification=copy.access.classification,
        causes=[clean(cause) for cause in copy.access.causes],
        further_causes=copy.access.further_causes,
        digest=hashlib.sha256(said.encode()).hexdigest()[:32],
        unchanged_since=timezone.now(),
        revision=copy.revision,
        as_of=copy.as_of,
    )


def _unread(fonds: Fonds, package_id: str, revision: str = "") -> Record:
    return Record(fonds=fonds, package_id=package_id, revision=revision, task=Record.Task.READ)


def _closed(fonds: Fonds, package_id: str, revision: str = "") -> Record:
    """Unread, in a way that no reading under way can undo."""
    return Record(fonds=fonds, package_id=package_id, revision=revision, as_of=timezone.now(), task=Record.Task.READ)


def _store(rows: list[Record], replacing: list[str] | None = None) -> None:
    """A row that exists keeps all but the fields in `replacing`."""
    rows.sort(key=attrgetter("package_id"))  # Two writers that lock rows in one order cannot deadlock.
    # A transaction for each batch, or the listing of a large fonds would hold SQLite's lock throughout.
    for start in range(0, len(rows), _BATCH):
        Record.objects.bulk_create(
            rows[start : start + _BATCH],
            ignore_conflicts=not replacing,
            update_conflicts=bool(replacing),
            update_fields=replacing,
            unique_fields=["fonds", "package_id"],
        )

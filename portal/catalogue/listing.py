"""The first step of a harvest: ask the archive what it holds, and give each record that needs one a task."""

from collections.abc import Iterable
from datetime import datetime, timedelta

from portal.archives.models import Fonds
from portal.catalogue import filing
from portal.catalogue.lookup import is_id
from portal.catalogue.models import Record
from portal.catalogue.outlines import Outlined
from portal.connectors.archive import Capability
from portal.connectors.errors import Unavailable
from portal.connectors.identity import Identity
from portal.connectors.protocols import FindsIds
from portal.connectors.query import Condition, Group, Match, Operator, Query
from portal.packages.messages import Message
from portal.packages.standard import SUMMARY

MOST_CHANGES = 5000
"""Archives do not page their results, so beyond this only ids are asked for."""
_OVERLAP = timedelta(minutes=10)  # Two clocks differ, and an index lags.
_MOST_RETRIED = 20


def list_changes(fonds: Fonds, identity: Identity, since: datetime) -> None:
    archive, since = fonds.archive, since - _OVERLAP
    if Capability.TREE in archive.capabilities:
        outlined = Outlined(fonds, since=since)
        filing.note_summaries(fonds, outlined.archive.changed_since(identity, since))
        outlined.keep()
        return
    added, changed = (
        Condition(SUMMARY.urn, name, Operator.GREATER_OR_EQUALS, since) for name in ("ingestDateTime", "lastModifDate")
    )
    found = archive.find(identity, Group(Match.ANY, (added, changed)), MOST_CHANGES + 1)
    filing.note_summaries(fonds, found)
    if len(found) > MOST_CHANGES:
        filing.note_ids(fonds, _ids(fonds, identity, added))
        _assign(fonds, _ids(fonds, identity, changed), Record.Task.READ)


def list_every_id(fonds: Fonds, identity: Identity, *, may_be_empty: bool) -> None:
    """The only way to learn of deletions, and of records that were moved in or out with their folder."""
    records = Record.objects.filter(fonds=fonds)
    # Before the archive is asked, or a record that is deposited meanwhile would seem to have gone.
    known, had_records = _known(fonds), records.read().exists()
    listed = _ids(fonds, identity, None)
    if had_records and not (listed or may_be_empty):
        message = Message(
            "The archive lists no records in this fonds, so the catalogue was kept as it was. "
            "If they are really gone, rebuild it with --whole."
        )
        raise Unavailable("fonds-empty", message)
    filing.note_ids(fonds, listed - known)
    _assign(fonds, listed.intersection(records.unreadable().values_list("package_id", flat=True)), Record.Task.READ)
    _assign(fonds, known - listed, Record.Task.CONFIRM_GONE)


def reread_all(fonds: Fonds) -> None:
    for batch in Record.objects.filter(fonds=fonds, task="").in_batches(_known(fonds)):
        batch.update(task=Record.Task.READ)


def retry_some(fonds: Fonds) -> None:
    """A few unreadable records at a time, so that many of them do not make every pass costly."""
    longest_ago = Record.objects.filter(fonds=fonds, task="").unreadable().order_by("tried_at")[:_MOST_RETRIED]
    _assign(fonds, longest_ago.values_list("package_id", flat=True), Record.Task.READ)


def _known(fonds: Fonds) -> set[str]:
    return set(Record.objects.filter(fonds=fonds).values_list("package_id", flat=True))


def _ids(fonds: Fonds, identity: Identity, query: Query | None) -> set[str]:
    archive = fonds.archive
    if isinstance(archive, FindsIds):
        return set(filter(is_id, archive.find_ids(identity, query)))
    outlined = Outlined(fonds, afresh=True)
    summaries = outlined.archive.find(identity, query)
    outlined.keep()
    filing.note_summaries(fonds, summaries)
    return set(filter(is_id, (summary["packageID"] for summary in summaries)))


def _assign(fonds: Fonds, package_ids: Iterable[str], task: Record.Task) -> None:
    for batch in Record.objects.filter(fonds=fonds).in_batches(package_ids):
        batch.update(task=task)

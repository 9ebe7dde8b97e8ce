"""What can be done to a folder or a package in the tree. The log gets ids only, as its readers may not see titles."""

from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager

from portal.accounts.access import Access
from portal.accounts.authority import manages
from portal.audit.log import record
from portal.catalogue.tree import Tree
from portal.connectors.errors import ConnectorError, OutcomeUnknown
from portal.connectors.exchange import Status
from portal.retrieval import proof
from portal.retrieval.jobs import report_damage
from portal.retrieval.relay import Transfer
from portal.retrieval.tree.places import Line

_LONGEST_NAME = 60


def deleting_status(access: Access) -> Status | None:
    """None unless the archive can delete and this user administers the fonds."""
    status = next((status for status in access.archive.statuses if status.deletes), None)
    return status if status and manages(access.user, access.fonds) else None


def move(access: Access, line: Line, destination: Line) -> None:
    with _change(access, "tree.moved", line, destination=destination.id):
        Tree(access).move(line.id, destination.id)


def change_status(access: Access, line: Line, code: str) -> None:
    with _change(access, "tree.status_changed", line, status=code):
        Tree(access).change_status(line.id, code)


def delete(access: Access, line: Line, status: Status) -> None:
    # Beforehand too, so that not even a crash leaves a deletion out of the log.
    record("tree.deletion_ordered", access.user, fonds=access.fonds.pk, package=line.id)
    with _change(access, "tree.deleted", line):
        Tree(access).delete(line.id, status)


def open_subtree(access: Access, line: Line, representations: str) -> Transfer:
    download = Tree(access).open_zip(line.id, representations)

    def relayed() -> Generator[bytes, None, None]:
        try:
            yield from download.chunks
        except ConnectorError as error:
            if error.code == proof.DAMAGED:
                report_damage(access, line.id, "", error.detail)
            raise

    with ExitStack() as on_failure:
        on_failure.enter_context(download)
        record("tree.downloaded", access.user, fonds=access.fonds.pk, package=line.id, representations=representations)
        on_failure.pop_all()
    return Transfer(f"{line.title[:_LONGEST_NAME].strip()}.zip", download.mime, download, relayed())


@contextmanager
def _change(access: Access, action: str, line: Line, **details: str) -> Iterator[None]:
    """Logs what was done or may have been, and ends the results that were cached before it."""

    def note(outcome: str) -> None:
        record(
            action, access.user, fonds=access.fonds.pk, organisation=None, package=line.id, outcome=outcome, **details
        )
        access.fonds.raise_access_version()

    try:
        yield
    except OutcomeUnknown:
        note("unknown")
        raise
    note("done")

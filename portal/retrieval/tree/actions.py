"""What can be done to a folder or a package in the tree. The log gets ids only, as its readers may not see titles."""

from collections.abc import Generator, Mapping
from contextlib import ExitStack
from typing import Any

from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.accounts.authority import manages
from portal.audit.log import record
from portal.catalogue.changes import logged
from portal.catalogue.tree import Tree
from portal.connectors.errors import ONLY_MARKED, ConnectorError, Refused
from portal.connectors.exchange import Added, Download, Status
from portal.packages.messages import Message
from portal.retrieval import proof
from portal.retrieval.jobs import report_damage
from portal.retrieval.relay import Transfer
from portal.retrieval.tree.advice import advising
from portal.retrieval.tree.places import Line

_LONGEST_NAME = 60


def deleting_status(access: Access) -> Status | None:
    """None unless the archive can delete and this user administers the fonds."""
    return next((status for status in deleting_statuses(access) if not status.keeps_description), None)


def deleting_statuses(access: Access) -> list[Status]:
    offered = [status for status in access.archive.statuses if status.deletes]
    return offered if offered and manages(access.user, access.fonds) else []


def create_folder(access: Access, parent: Line, title: str) -> Added:
    with logged(access, "tree.folder_created", parent.id) as entry:
        return entry.of(Tree(access).create_folder(parent.id, title))


def correct(access: Access, line: Line, values: Mapping[str, str]) -> None:
    with logged(access, "tree.corrected", line.id, fields=sorted(values)):
        Tree(access).correct(line.id, values)


def move(access: Access, line: Line, destination: Line) -> None:
    with logged(access, "tree.moved", line.id, destination=destination.id):
        Tree(access).move(line.id, destination.id)


def change_status(access: Access, line: Line, code: str) -> None:
    if any(status.code == code and status.deletes for status in access.archive.statuses):
        raise Refused("status-deletes", Message("Status %(status)s deletes, so it is set by deleting.", status=code))
    with logged(access, "tree.status_changed", line.id, status=code):
        Tree(access).change_status(line.id, code)


def delete(access: Access, line: Line, status: Status) -> None:
    # Beforehand too, so that not even a crash leaves a deletion out of the log.
    record("tree.deletion_ordered", access.user, fonds=access.fonds.pk, package=line.id, status=status.code)
    try:
        action = "tree.files_deleted" if status.keeps_description else "tree.deleted"
        with advising(access), logged(access, action, line.id):
            Tree(access).delete(line.id, status)
    except Refused as error:
        if error.code == ONLY_MARKED:
            record("tree.marked", access.user, fonds=access.fonds.pk, package=line.id)
            access.fonds.raise_access_version()
        raise


def open_subtree(access: Access, line: Line, representations: str) -> Transfer:
    download = Tree(access).open_zip(line.id, representations)
    return _transfer(access, line, download, "", "tree.downloaded", representations=representations)


def open_protocol(access: Access, line: Line) -> Transfer:
    download, word = Tree(access).open_protocol(line.id), _("protocol")
    return _transfer(access, line, download, f" ({word})", "tree.protocol_exported")


def _transfer(access: Access, line: Line, download: Download, suffix: str, action: str, **details: Any) -> Transfer:
    def relayed() -> Generator[bytes, None, None]:
        try:
            yield from download.chunks
        except ConnectorError as error:
            if error.code == proof.DAMAGED:
                report_damage(access, line.id, "", error.detail)
            raise

    with ExitStack() as on_failure:
        on_failure.enter_context(download)
        record(action, access.user, fonds=access.fonds.pk, package=line.id, **details)
        on_failure.pop_all()
    return Transfer(f"{line.title[:_LONGEST_NAME].strip()}{suffix}.zip", download.mime, download, relayed())

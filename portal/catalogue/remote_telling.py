"""What can be done about a closing or an opening in an archive that keeps no rulings."""

from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import outlines
from portal.catalogue.models import Decision, Notice, Record
from portal.catalogue.policies.rulings import Answer, RecordPolicies
from portal.connectors.errors import LOGIN_REFUSED, ConnectorError, Refused
from portal.connectors.identity import ARCHIVISTS, PORTAL_USER
from portal.connectors.rulings import MarksAccess
from portal.core.leases import Lease
from portal.packages.messages import Message

_MOST_FAILURES = 3


def pass_on(fonds: Fonds, notices: list[Notice], lease: Lease) -> None:
    """One that fails holds up no other. Raises the last failure that is worth another try."""
    failures: list[ConnectorError] = []
    for notice in notices:
        lease.check()
        try:
            state, remark = _answer(fonds, notice.package_id)
        except ConnectorError as error:
            notice.settle(Notice.State.WAITING, error.message)
            failures.append(error)
            if len(failures) == _MOST_FAILURES:
                break
        else:
            notice.settle(state, remark)
            action = "record.archive_told" if state == Notice.State.TOLD else "record.archive_untold"
            record(action, None, fonds=fonds.pk, package=notice.package_id)
    if failures:
        raise failures[-1]


def _answer(fonds: Fonds, package_id: str) -> Answer:
    archive, identity = fonds.archive, fonds.identity(PORTAL_USER, (ARCHIVISTS,))
    is_closed = not Decision.objects.opened().filter(fonds=fonds, package_id=package_id).exists()
    try:
        if fonds.has_policies and not is_closed and _has_lapsed(fonds, package_id):
            return Notice.State.UNTOLD, Message("The archive has restricted it since it was opened.")
        if fonds.has_policies:
            return RecordPolicies(fonds, identity).follow(package_id, is_closed=is_closed)
        if not isinstance(archive, MarksAccess):
            return Notice.State.UNTOLD, Message("This kind of archive cannot be told.")
        try:
            archive.mark_access(identity, package_id, is_closed=is_closed)
        finally:
            outlines.doubt(fonds, package_id)
            Record.objects.filter(fonds=fonds, package_id=package_id, task="").update(task=Record.Task.READ)
    except Refused as error:
        if error.code == LOGIN_REFUSED:
            raise
        return Notice.State.UNTOLD, error.message
    return Notice.State.TOLD, Message(
        "Its mark in the archive says so too. People who use the archive's own site go by their rights there."
    )


def _has_lapsed(fonds: Fonds, package_id: str) -> bool:
    """An opening may have waited long for the archive."""
    return Record.objects.filter(fonds=fonds, package_id=package_id).read().public(False).exists()

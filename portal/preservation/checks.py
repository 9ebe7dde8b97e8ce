"""Somebody asks for a check without waiting for the schedule."""

from portal.archives.models import Fonds
from portal.audit.log import record
from portal.core.jobs import TRANSFERS, enqueue
from portal.preservation import comparing, losses
from portal.preservation.scope import Scope


def check_now(scope: Scope) -> None:
    """The vault checks all of its copies, whoever asks. A check that is under way just goes on."""
    for fonds in scope.fonds:
        compare(fonds)
    if keeper := scope.keeper():
        keeper.start_check(scope.identity)
    only = scope.fonds[0].pk if len(scope.fonds) == 1 and not scope.is_whole else None
    record("preservation.check_requested", scope.user, fonds=only)


def compare(fonds: Fonds) -> None:
    """Both ways: for what should be in its archive, and for what was given up as lost."""
    comparing.request(fonds)
    if fonds.absences.exclude(lost_at=None).exists():
        enqueue(losses.look_for_lost, fonds.pk, queue=TRANSFERS)

"""Somebody asks for a check without waiting for the schedule."""

from portal.audit.log import record
from portal.preservation import comparing
from portal.preservation.scope import Scope


def check_now(scope: Scope) -> None:
    """The vault checks all of its copies, whoever asks. A check that is under way just goes on."""
    for fonds in scope.fonds:
        comparing.request(fonds)
    if keeper := scope.keeper():
        keeper.start_check(scope.identity)
    only = scope.fonds[0].pk if len(scope.fonds) == 1 and not scope.is_whole else None
    record("preservation.check_requested", scope.user, fonds=only)

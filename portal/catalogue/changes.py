"""Logs what people change in an archive's tree. The log gets ids only, as its readers may not see titles."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.dispatch import Signal

from portal.accounts.access import Access
from portal.audit.log import record
from portal.connectors.errors import OutcomeUnknown
from portal.connectors.exchange import Added

deleting = Signal()
"""Sent with `fonds`, `package_ids` and `is_done`: before the archive is asked, and again once it has deleted them."""

archived_again = Signal()
"""Sent with `fonds`, `lost_id` and `package_id`, in the transaction that files a lost record anew."""


@dataclass
class Change:
    details: dict[str, Any]
    was_made: bool = True

    def of(self, added: Added) -> Added:
        """Names what was added. What was there already is no change."""
        self.details["added"], self.was_made = added.id, added.is_new
        return added


@contextmanager
def logged(access: Access, action: str, object_id: str, **details: Any) -> Iterator[Change]:
    """Logs what was done or may have been, and ends the results that were cached before it."""
    change = Change(details)

    def note(outcome: str) -> None:
        record(action, access.user, fonds=access.fonds.pk, package=object_id, outcome=outcome, **change.details)
        access.fonds.raise_access_version()

    try:
        yield change
    except OutcomeUnknown:
        note("unknown")
        raise
    if change.was_made:
        note("done")

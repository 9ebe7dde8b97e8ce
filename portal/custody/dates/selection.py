"""Due records as an archivist is shown them, so that what is confirmed is exactly that."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

from portal.accounts.access import Access
from portal.catalogue.lookup import is_id
from portal.custody import closing
from portal.custody.dates import due
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean
from portal.reference.classification import scheme_of

PAGE_SIZE = 100


class Selection:
    """Those with these ids, or else all that are due, in one series or in any."""

    def __init__(self, access: Access, package_ids: Sequence[str] | None = None, series: str = "") -> None:
        if package_ids and len(package_ids) > PAGE_SIZE:
            message = Message("Tick at most %(limit)s records, or act on all that are due.", limit=PAGE_SIZE)
            raise InputError("too-many-records", message)
        self.access, self.series = access, clean(series)
        self.package_ids = None if package_ids is None else sorted(set(filter(is_id, package_ids)))
        self.periods = due.periods_of(scheme_of(access.fonds))
        records = due.due_for(access)
        if self.package_ids is not None:
            records = records.filter(package_id__in=self.package_ids)
        if self.series:
            records = records.filter(series=self.series)
        self.records = records.order_by("series", "closing_day", "package_id")

    @cached_property
    def seen(self) -> dict[str, str]:
        return closing.states(self.access.fonds, self.records.values_list("package_id", flat=True))

    @property
    def no_longer_due(self) -> int:
        return len(self.package_ids) - len(self.seen) if self.package_ids else 0

    @property
    def digest(self) -> str:
        """Changes with any of the records, and with any period."""
        return hashlib.sha256(repr((sorted(self.seen.items()), sorted(self.periods.items()))).encode()).hexdigest()

    def require(self, digest: str) -> None:
        if digest != self.digest:
            message = Message("The records or the rules have changed meanwhile, so nothing was done. Check them again.")
            raise InputError("selection-changed", message)

    @cached_property
    def by_series(self) -> list[due.SeriesCount]:
        return due.by_series(self.access.fonds, self.records)

    @cached_property
    def first(self) -> list[due.Opening]:
        return due.openings(self.access.fonds, self.records[:PAGE_SIZE])

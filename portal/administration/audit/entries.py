"""The part of the audit log that an administrator may read."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from django.db.models import Q, QuerySet

from portal.accounts import authority
from portal.accounts.access import accesses
from portal.accounts.models import User
from portal.administration.audit import titles
from portal.administration.audit.details import in_words
from portal.archives.models import Fonds
from portal.audit.models import Entry

# The details of any other area may quote a restricted record's title, its file names or a search.
_AREAS_WITHOUT_RECORDS = (
    "membership.",
    "group.",
    "invitation.",
    "fonds.",
    "template.",
    "vocabulary.",
    "reference.",
    "preservation.noticed",
)
_BATCH = 500


@dataclass(frozen=True)
class Line:
    entry: Entry
    fonds: Fonds | None
    details: dict[str, Any]
    title: str = ""

    @property
    def summary(self) -> str:
        told = ("title", "deposit") if self.title else ()
        return " · ".join(in_words(name, value) for name, value in self.details.items() if value and name not in told)


def visible_to(user: User) -> QuerySet[Entry]:
    if authority.is_site_admin(user):
        return Entry.objects.all()
    return Entry.objects.filter(
        Q(fonds_id__in=authority.managed_fonds(user).values("pk"))
        | Q(organisation_id__in=authority.managed_organisations(user).values("pk"))
    )


def lines(user: User, entries: Iterable[Entry]) -> Iterator[Line]:
    """Administering a fonds gives no right to read it, here either."""
    fonds = {one.pk: one for one in authority.managed_fonds(user)}
    held = accesses(user)
    read_whole = {access.fonds.pk for access in held if access.may_review}
    remaining = iter(entries)
    while batch := list(islice(remaining, _BATCH)):
        in_full = [entry for entry in batch if user.is_superuser or entry.fonds_id in read_whole]
        deposited, catalogued = titles.from_deposits(in_full), titles.from_catalogue(batch, held)
        for entry in batch:
            shown = entry.pk in deposited or entry.action.startswith(_AREAS_WITHOUT_RECORDS)
            title = deposited.get(entry.pk) or catalogued.get(entry.pk, "")
            yield Line(entry, fonds.get(entry.fonds_id or 0), entry.details if shown else {}, title)

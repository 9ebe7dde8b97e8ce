"""The titles of the records that entries name by id or by deposit number. The log itself keeps what was recorded."""

from django.db.models import Q

from portal.accounts.access import Access
from portal.audit.models import Entry
from portal.catalogue.reader import titles_for
from portal.deposit.models import Deposit


def from_catalogue(entries: list[Entry], accesses: list[Access]) -> dict[int, str]:
    """By entry, for the records that the reader may see."""
    titles: dict[int, str] = {}
    for access in accesses:
        if named := [entry for entry in entries if entry.package and entry.fonds_id == access.fonds.pk]:
            allowed = titles_for(access, {entry.package for entry in named})
            titles |= {entry.pk: allowed[entry.package] for entry in named if allowed.get(entry.package)}
    return titles


def from_deposits(entries: list[Entry]) -> dict[int, str]:
    """By entry, whoever may see the record. The log's own details already tell these titles."""
    numbers = {entry.details["deposit"] for entry in entries if entry.details.get("deposit")}
    packages = {entry.package for entry in entries if entry.package}
    named = Q(pk__in=numbers) | Q(fonds__in={entry.fonds_id for entry in entries}, package_id__in=packages)
    rows = list(Deposit.objects.filter(named).values_list("pk", "fonds", "package_id", "title"))
    by_number = {(fonds, number): title for number, fonds, _, title in rows}
    by_package = {(fonds, package): title for _, fonds, package, title in rows if package}
    return {
        entry.pk: entry.details.get("title")
        or by_package.get((entry.fonds_id or 0, entry.package))
        or by_number.get((entry.fonds_id or 0, entry.details.get("deposit", 0)), "")
        for entry in entries
    }

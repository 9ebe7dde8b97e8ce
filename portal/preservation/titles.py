"""Administering a fonds gives no right to read it. A title is shown to whoever could read it anyway."""

from collections.abc import Collection

from portal.accounts.access import accesses
from portal.accounts.models import User
from portal.catalogue.reader import titles_for


def readable(user: User, packages: Collection[tuple[int | None, str]]) -> dict[tuple[int | None, str], str]:
    """By fonds and package. The catalogue forgets a lost record, so an archivist gets its deposit's title."""
    titles: dict[tuple[int | None, str], str] = {}
    for access in accesses(user):
        if not (ids := {package for fonds, package in packages if package and fonds == access.fonds.pk}):
            continue
        found = titles_for(access, ids)
        if access.may_review:
            found |= dict(access.fonds.deposits.filter(package_id__in=ids).values_list("package_id", "title"))
        titles |= {(access.fonds.pk, package): title for package, title in found.items()}
    return titles

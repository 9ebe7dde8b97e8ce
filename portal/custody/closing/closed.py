"""A fonds' closed records, with who closed each and why. Only its archivists get any."""

from collections.abc import Iterable
from dataclasses import dataclass

from django.db.models import QuerySet

from portal.accounts.access import Access
from portal.catalogue.lookup import is_id
from portal.catalogue.models import Decision
from portal.custody.models import Act


@dataclass(frozen=True)
class Closing:
    decision: Decision
    act: Act | None
    """None for one that was taken over from the vault."""


def in_fonds(access: Access) -> QuerySet[Decision]:
    """The latest first."""
    closed = Decision.objects.closed().filter(fonds=access.fonds).order_by("-at", "-pk")
    return closed if access.may_review else closed.none()


def among(access: Access, package_ids: Iterable[str]) -> dict[str, Closing]:
    """By id, for a page of records."""
    ids = list(filter(is_id, package_ids))
    acts = Act.objects.visible_to(access).filter(package_id__in=ids).select_related("actor")
    latest = {act.package_id: act if act.is_closing else None for act in acts.reverse()}
    decisions = in_fonds(access).filter(package_id__in=ids)
    return {one.package_id: Closing(one, latest.get(one.package_id)) for one in decisions}

"""Who may see or change a deposit, and the lists that deposits fall into."""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Self

from django.apps import apps
from django.db import models
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone

from portal.accounts.access import Access
from portal.catalogue.models.copies import as_decided
from portal.deposit.states import IN_FLIGHT, OPEN, State
from portal.packages.access import Classification

if TYPE_CHECKING:
    from portal.deposit.models.deposits import Deposit  # noqa: F401

STALLED_AFTER = timedelta(minutes=30)


class DepositQuerySet(models.QuerySet["Deposit"]):
    def visible_to(self, access: Access) -> Self:
        """One's own. An archivist also sees everybody else's, once they have been submitted."""
        allowed = Q(owner=access.user)
        if access.may_review:
            allowed |= ~Q(state=State.DRAFT)
        return self.filter(allowed, fonds=access.fonds)

    def editable_by(self, access: Access) -> Self:
        allowed = Q(owner=access.user, state__in=OPEN)
        if access.may_review:
            allowed |= Q(state=State.REVIEW)
        return self.filter(allowed, fonds=access.fonds)

    def open(self) -> Self:
        return self.filter(state__in=OPEN)

    def begun(self) -> Self:
        """Without the drafts that were opened and never touched."""
        return self.exclude(state=State.DRAFT, version=1, announced_files=0)

    def with_completeness(self) -> Self:
        """`awaits_files` holds from the moment that a file is announced, long before the checks run again."""
        return self.annotate(awaits_files=_awaits_files())

    def passed(self) -> Self:
        """Complete, and passed by their checks."""
        return self.filter(~_awaits_files(), checked_version=models.F("version"), error_count=0)

    def fit_to_submit(self) -> Self:
        """One that was returned must first be changed or answered."""
        return self.open().passed().exclude(unanswered=True)

    def needing_attention(self) -> Self:
        came_back = Q(state__in=(State.RETURNED, State.REFUSED, State.STOPPED, State.HALTED))
        return self.begun().filter(came_back | Q(Q(error_count__gt=0) | _awaits_files(), state=State.DRAFT))

    def in_flight(self) -> Self:
        return self.filter(state__in=IN_FLIGHT)

    def stalled(self) -> Self:
        slow = Q(state__in=IN_FLIGHT, submitted_at__lt=timezone.now() - STALLED_AFTER)
        return self.filter(slow | Q(state=State.HALTED))

    def original(self, package_id: str, sha256: str) -> tuple[bool, datetime | None] | None:
        """If this record was deposited with such a file: whether that is signed, and when it was read back."""
        holding = self.filter(package_id=package_id, state=State.ARCHIVED, files__sha256=sha256, files__is_record=True)
        found = holding.values_list("files__verdicts", "verified_at").first()
        return (any(found[0].values()), found[1]) if found else None

    def for_lists(self) -> Self:
        heavy = ("sheet", "doubts", "notes", "problems", "identity", "object_ids", "signatures", "search")
        return self.select_related("owner", "batch").defer(*heavy, "batch__notes", "batch__doubts").with_decision()

    def with_decision(self) -> Self:
        return self.annotate(decided=as_decided())

    def by_access(self, *, public: bool) -> Self:
        is_public = Q(decided=Classification.PUBLIC) | Q(decided="", public=True)
        return self.with_decision().filter(is_public if public else ~is_public)


def _awaits_files() -> Q:
    """`Upload.objects.awaited_by`, for many at once."""
    uploads = apps.get_model("deposit", "Upload").objects
    in_batch = uploads.filter(batch=OuterRef("batch"), parcel=OuterRef("name"))
    return Q(Exists(uploads.filter(deposit=OuterRef("pk")))) | Q(Exists(in_batch), state__in=OPEN)

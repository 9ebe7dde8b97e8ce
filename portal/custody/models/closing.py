from typing import Self

from django.db import models
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.connectors.rulings import Verdict
from portal.core.leases import Work


class ActQuerySet(models.QuerySet["Act"]):
    def visible_to(self, access: Access) -> Self:
        """A reason may tell what the closing hides."""
        return self.filter(fonds=access.fonds) if access.may_review else self.none()


class Act(models.Model):
    """One closing or opening in a record's history. What is in force is the catalogue's `Decision`."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+", db_index=False)
    package_id = models.TextField()
    verdict = models.CharField(max_length=10)
    until = models.DateField(null=True)
    reason = models.TextField()
    # None if the fonds opened it automatically.
    actor = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    at = models.DateTimeField(default=timezone.now)

    objects = ActQuerySet.as_manager()

    class Meta:
        ordering = ["-at", "-pk"]
        indexes = [models.Index("fonds", "package_id", name="acts_by_record")]

    def __str__(self) -> str:
        return f"{self.package_id}: {self.verdict}"

    @property
    def is_closing(self) -> bool:
        return self.verdict == Verdict.CLOSED


class ClosingMail(Work):
    """News of a clerk's closing that has yet to reach one archivist. It is deleted once it has gone."""

    act = models.ForeignKey(Act, models.CASCADE, related_name="+")
    recipient = models.ForeignKey(User, models.PROTECT, related_name="+")

    def __str__(self) -> str:
        return f"{self.recipient}: {self.act}"

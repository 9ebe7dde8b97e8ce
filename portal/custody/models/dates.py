from django.db import models
from django.utils import timezone

from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.connectors.rulings import Verdict
from portal.core.leases import Work


class AutomaticOpening(Work):
    """A fonds that has one opens its records as they fall due."""

    fonds = models.OneToOneField(Fonds, models.CASCADE, primary_key=True, related_name="+")
    # The years of each series, by code, as an archivist last confirmed them. It acts on no other period.
    periods = models.JSONField(default=dict)
    confirmed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    confirmed_at = models.DateTimeField()
    # When it was turned on, by an archivist who was shown all that was due.
    began_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return str(self.fonds)


class DueOrder(Work):
    """An archivist's decision on more due records than one request can deal with. It is due until it has ended."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    actor = models.ForeignKey(User, models.PROTECT, related_name="+")
    verdict = models.CharField(max_length=10)
    until = models.DateField(null=True)
    reason = models.TextField()
    at = models.DateTimeField(default=timezone.now)
    total = models.PositiveIntegerField()
    done = models.PositiveIntegerField(default=0)

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return f"{self.verdict}: {self.done}/{self.total}"

    @property
    def opens(self) -> bool:
        return self.verdict == Verdict.OPENED


class DueOrderPart(models.Model):
    """Records that an order has yet to deal with: by id, the state in which the archivist saw each."""

    order = models.ForeignKey(DueOrder, models.CASCADE, related_name="parts")
    seen = models.JSONField()

    def __str__(self) -> str:
        return f"{self.order_id}: {len(self.seen)}"

from django.conf import settings
from django.db import models
from django.utils import timezone

from portal.archives.models import Fonds


class PolicyOrder(models.Model):
    """A change to an archive's access policy whose outcome is not known yet. It bars any other to the same target."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+", db_index=False)
    series = models.TextField(blank=True)
    package_id = models.TextField(blank=True)
    actor = models.ForeignKey(settings.AUTH_USER_MODEL, models.SET_NULL, null=True, related_name="+")
    at = models.DateTimeField(default=timezone.now)
    # What is asked for, as the audit log tells it. None until it is about to be sent.
    details = models.JSONField(null=True)
    # A digest of the target's policies as they were, which the change will end.
    before = models.CharField(max_length=64, blank=True)
    removes = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "series", "package_id", name="one_policy_order_per_target")]

    def __str__(self) -> str:
        return self.package_id or self.series or str(self.fonds)

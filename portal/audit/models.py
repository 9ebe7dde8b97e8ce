from django.db import models
from django.utils import timezone


class Entry(models.Model):
    """It holds names and numbers, not foreign keys, so that no deletion elsewhere can touch it."""

    at = models.DateTimeField(default=timezone.now, db_index=True)
    action = models.CharField(max_length=60)
    actor = models.CharField(max_length=150, blank=True)
    organisation_id = models.BigIntegerField(null=True)
    fonds_id = models.BigIntegerField(null=True, db_index=True)
    package = models.TextField(blank=True, db_index=True)
    details = models.JSONField(default=dict)

    def __str__(self) -> str:
        return f"{self.action} by {self.actor}"

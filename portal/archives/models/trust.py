"""The portal's copy of the trusted lists."""

from django.db import models


class TrustedLists(models.Model):
    """One row, so that every machine judges signatures alike."""

    held = models.JSONField(default=dict)
    claimed_at = models.DateTimeField(null=True)  # When a worker last set out to refresh them.

    def __str__(self) -> str:
        return "Trusted lists"

from django.db import models

from portal.accounts.models import User


class Reminder(models.Model):
    """When an archivist was last told by e-mail what waits for review."""

    user = models.OneToOneField(User, models.CASCADE, primary_key=True, related_name="+")
    sent_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return f"{self.user} at {self.sent_at}"

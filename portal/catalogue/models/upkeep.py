from django.db import models

from portal.archives.models import Fonds
from portal.core.leases import Work
from portal.packages.messages import Message


class Upkeep(Work):
    """Work that one fonds needs again and again, with the cause of its last failure."""

    fonds = models.OneToOneField(Fonds, models.CASCADE, primary_key=True, related_name="+")
    error = models.JSONField(null=True)

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return str(self.fonds)

    @property
    def cause(self) -> Message | None:
        return Message.from_json(self.error) if self.error else None

"""What people decided about access. No harvest touches it, and it never refers to a copy's row."""

from django.db import models

from portal.archives.models import Fonds
from portal.catalogue.models.upkeep import Upkeep


class Grant(models.Model):
    """Opens a fonds' restricted records to an archive group: all of them, or those with one classification code."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    group = models.TextField()
    series = models.TextField(blank=True)
    # An upgrade made it, and no administrator has looked it over yet.
    unconfirmed = models.BooleanField(default=False)

    class Meta:
        ordering = ["group", "series"]
        constraints = [models.UniqueConstraint("fonds", "group", "series", name="unique_grant")]

    def __str__(self) -> str:
        return f"{self.group}: {self.series or self.fonds}"


class VaultGrants(Upkeep):
    """Keeps the vault's own list of a fonds' grants in step. It is due whenever the two may differ."""

    # Whether the portal has taken over those that the vault held. From then on, the portal's list is the one.
    adopted = models.BooleanField(default=False)

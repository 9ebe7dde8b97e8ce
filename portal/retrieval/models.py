from django.db import models
from django.utils import timezone

from portal.archives.models import Fonds

DAMAGED = "damaged"
"""The error code of a failed check, whether the portal, a connector or the archive made it."""


class Damage(models.Model):
    """A file that failed its checksum and has not passed since. However often it fails, it makes one alert."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    package = models.TextField()
    # Empty where the archive did not say which file of the package it was.
    file = models.TextField(blank=True)
    found_at = models.DateTimeField(default=timezone.now)
    alerted = models.BooleanField(default=False)
    # Until then, a worker is sending the alert.
    claimed_until = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "package", "file", name="one_damage_per_file")]

    def __str__(self) -> str:
        return f"{self.package} {self.file}"


class IssuedCopy(models.Model):
    """An authentic copy or evidence report that left the portal. It outlasts its record, so it holds no description."""

    fonds = models.ForeignKey(Fonds, models.PROTECT, related_name="+")
    package = models.TextField()
    # Empty for an evidence report.
    file = models.TextField(blank=True)
    # None for a report, and for a remote archive's copy, which is passed on as that archive signed it.
    code = models.CharField(max_length=40, null=True, blank=True, unique=True)
    # As printed, whatever the organisation is called later.
    institution = models.TextField()
    issued_at = models.DateTimeField()
    sha256 = models.CharField(max_length=64, db_index=True)
    size = models.PositiveBigIntegerField()
    # Known of the copies that have a code.
    pages = models.PositiveIntegerField(null=True, blank=True)

    def __str__(self) -> str:
        return f"{self.package} {self.file}"

"""A batch, and the counters that it shares with a deposit."""

from typing import Self

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.core.leases import Work


class UploadTarget(Work):
    """Its counters never fall short of its uploads, so that a new one seldom needs the others added up."""

    announced_files = models.PositiveIntegerField(default=0)
    announced_bytes = models.PositiveBigIntegerField(default=0)
    drops = models.PositiveIntegerField(default=0)  # Rises as each set of files is announced, and as it ends.
    doubts = models.JSONField(default=list)  # What a sheet said of access in rows, columns or tabs that were not read.
    folder = models.JSONField(default=dict)  # Where it goes in an archive's tree: its `id`, `path` and `chosen_by`.

    class Meta:
        abstract = True


class BatchQuerySet(models.QuerySet["Batch"]):
    def owned_by(self, access: Access) -> Self:
        return self.filter(fonds=access.fonds, owner=access.user)


class Batch(UploadTarget):
    """Deposits that were added together, and that share one spreadsheet and one e-mail."""

    fonds = models.ForeignKey(Fonds, models.PROTECT, related_name="+")
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    template_urn = models.TextField(blank=True)
    name = models.TextField(blank=True)
    notes = models.JSONField(default=list)
    departed = models.JSONField(default=list)  # The names of deposits that it had before a hand-over.
    has_sheet = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    objects = BatchQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name or gettext("Batch %(number)s") % {"number": self.pk}

    def get_absolute_url(self) -> str:
        return reverse("deposit:batch", args=[self.fonds_id, self.pk])

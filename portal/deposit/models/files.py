"""A deposit's files, and the uploads that become them."""

import uuid
from collections.abc import Callable
from typing import IO, Self

from django.db import models
from django.db.models import Q
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.deposit import storage
from portal.deposit.models.batches import Batch
from portal.deposit.models.deposits import Deposit


class DepositFile(models.Model):
    """A document, or the detached signature of one. Its bytes never change."""

    deposit = models.ForeignKey(Deposit, models.CASCADE, related_name="files")
    folder = models.TextField(blank=True)
    name = models.TextField()
    position = models.PositiveIntegerField()
    signs = models.ForeignKey("self", models.SET_NULL, null=True, related_name="signatures")
    values = models.JSONField(default=dict)
    sheet = models.JSONField(default=dict)
    size = models.PositiveBigIntegerField()
    modified = models.DateTimeField(null=True)
    pieces = models.JSONField(default=list)
    upload_key = models.CharField(max_length=64, blank=True, db_index=True)
    # False for what a ready package holds besides its records: its METS file, and files that it does not list.
    is_record = models.BooleanField(default=True)

    checksums = models.JSONField(default=dict)
    format = models.JSONField(default=dict)  # Empty until the file has been inspected.
    verdicts = models.JSONField(default=dict)  # On its signatures, by the id of the file that they were tried on.
    scanned = models.BooleanField(default=False)
    virus = models.CharField(max_length=200, blank=True)

    class Meta:
        ordering = ["folder", "position", "pk"]

    def __str__(self) -> str:
        return self.path

    @property
    def path(self) -> str:
        return f"{self.folder}/{self.name}" if self.folder else self.name

    @property
    def mime(self) -> str:
        return self.format.get("mime", "application/octet-stream")

    @property
    def archive_verdict(self) -> dict[str, str]:
        """What the archive made of its signatures."""
        return self.deposit.signatures.get("files", {}).get(str(self.pk), {})

    def open(self, guard: Callable[[], None] = lambda: None) -> IO[bytes]:
        return storage.open_pieces(self.pieces, self.path, guard)


class UploadQuerySet(models.QuerySet["Upload"]):
    def owned_by(self, access: Access) -> Self:
        return self.filter(Q(deposit__fonds=access.fonds) | Q(batch__fonds=access.fonds), owner=access.user)

    def whole(self) -> Self:
        return self.filter(received=models.F("size"))

    def unfinished(self) -> Self:
        return self.filter(received__lt=models.F("size"))


class Upload(models.Model):
    """A file on its way into a deposit or a batch. Once it is whole and in its place, the row goes."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    owner = models.ForeignKey(User, models.CASCADE, related_name="+")
    deposit = models.ForeignKey(Deposit, models.CASCADE, null=True, related_name="uploads")
    batch = models.ForeignKey(Batch, models.CASCADE, null=True, related_name="uploads")
    path = models.TextField()
    # The same for each attempt at the same file, so that a repeated one resumes it.
    key = models.CharField(max_length=64, unique=True)
    in_folder = models.BooleanField(default=False)  # It came in the folder that the target is named after.
    size = models.PositiveBigIntegerField()
    received = models.PositiveBigIntegerField(default=0)
    modified = models.DateTimeField(null=True)
    pieces = models.JSONField(default=list)
    touched_at = models.DateTimeField(default=timezone.now)

    objects = UploadQuerySet.as_manager()

    def __str__(self) -> str:
        return self.path

    @property
    def target(self) -> Deposit | Batch:
        target = self.deposit or self.batch
        assert target
        return target

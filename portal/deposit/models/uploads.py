"""Files that were announced and have no place yet, and those that somebody chose to do without."""

import uuid
from typing import Self

from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.deposit.models.batches import Batch
from portal.deposit.models.deposits import Deposit
from portal.deposit.problems import Problem
from portal.packages.exchange import is_checksum_list
from portal.packages.sheets import has_sheets_name

# Failures that are questions: whether a folder joins the one of its name, and whether it is another one at all.
NAME_TAKEN, NAME_GONE = "folder-name-taken", "folder-name-gone"
SHEET_FOUND = "sheet-found"  # Whether a spreadsheet describes the folders beside it, or is a record.
QUESTIONS = (NAME_TAKEN, NAME_GONE, SHEET_FOUND)

_WHOLE = Q(received=F("size"), failure={})


def may_speak_for_batch(path: str) -> bool:
    return "/" not in path and (is_checksum_list(path) or has_sheets_name(path))


class UploadQuerySet(models.QuerySet["Upload"]):
    def owned_by(self, access: Access) -> Self:
        return self.filter(Q(deposit__fonds=access.fonds) | Q(batch__fonds=access.fonds), owner=access.user)

    def awaited_by(self, target: Deposit | Batch) -> Self:
        """Until it is submitted, a deposit also waits for what is on its way into its batch under its name."""
        if isinstance(target, Batch):
            return self.filter(batch=target)
        if target.batch_id and target.is_open:
            return self.filter(Q(deposit=target) | Q(batch=target.batch_id, parcel=target.name))
        return self.filter(deposit=target)

    def holding_up(self, deposit: Deposit) -> list[str]:
        """The names of the checksum lists and sheets that have yet to have their say in its batch."""
        if not (deposit.batch_id and deposit.is_open):
            return []
        at_top = self.filter(batch=deposit.batch_id).exclude(path__contains="/").order_by("path")
        return list(filter(may_speak_for_batch, at_top.values_list("path", flat=True)))

    def replaceable(self) -> Self:
        """Missing, and not merely waiting for an answer."""
        return self.missing().filter(Q(failure={}) | ~Q(failure__code__in=QUESTIONS))

    def whole(self) -> Self:
        """Ready to be placed."""
        return self.filter(_WHOLE)

    def missing(self) -> Self:
        """Not all here, refused, or failed in being placed."""
        return self.exclude(_WHOLE)

    def unfinished(self) -> Self:
        return self.filter(received__lt=F("size"))


class Upload(models.Model):
    """A file on its way into a deposit or a batch. The row stays until it is in its place, or is knowingly left out."""

    class Answer(models.TextChoices):
        MERGE = "merge"
        SEPARATE = "separate"

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    owner = models.ForeignKey(User, models.CASCADE, related_name="+")
    deposit = models.ForeignKey(Deposit, models.CASCADE, null=True, related_name="uploads")
    batch = models.ForeignKey(Batch, models.CASCADE, null=True, related_name="uploads")
    path = models.TextField()
    # The same for each attempt at the same file, so that a repeated one resumes it.
    key = models.CharField(max_length=64, unique=True)
    in_folder = models.BooleanField(default=False)  # It came in the folder that the target is named after.
    drop = models.PositiveIntegerField(default=0)  # The same for files that were added together.
    parcel = models.TextField(blank=True)  # In a batch, the name of the deposit that it is for.
    came_alone = models.BooleanField(null=True)  # Then a ZIP may hold a whole batch. None until that is known.
    unplaced = models.JSONField(default=list)  # What such a ZIP still holds, once the rest has a place.
    size = models.PositiveBigIntegerField()
    received = models.PositiveBigIntegerField(default=0)
    modified = models.DateTimeField(null=True)
    pieces = models.JSONField(default=list)
    touched_at = models.DateTimeField(default=timezone.now)
    failure = models.JSONField(default=dict)
    answer = models.CharField(max_length=10, choices=Answer, blank=True)

    objects = UploadQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["batch", "parcel"])]

    def __str__(self) -> str:
        return self.path

    @property
    def target(self) -> Deposit | Batch:
        target = self.deposit or self.batch
        assert target
        return target

    @property
    def problem(self) -> Problem | None:
        return Problem.from_json(self.failure) if self.failure else None

    @property
    def is_question(self) -> bool:
        return self.failure.get("code") in QUESTIONS

    @property
    def can_merge(self) -> bool:
        return self.failure.get("code") == NAME_TAKEN

    @property
    def is_sheet(self) -> bool:
        return self.failure.get("code") == SHEET_FOUND

    def is_for(self, deposit: Deposit) -> bool:
        """Of those that a deposit awaits, all but a second folder of its name."""
        return bool(self.deposit_id) or self.drop == deposit.came_in_drop or self.answer == self.Answer.MERGE

    @property
    def can_be_retried(self) -> bool:
        """Its bytes are all here."""
        return bool(self.failure) and self.received == self.size


class Omission(models.Model):
    """An announced file that a person chose to do without."""

    deposit = models.ForeignKey(Deposit, models.CASCADE, null=True, related_name="omissions")
    batch = models.ForeignKey(Batch, models.CASCADE, null=True, related_name="omissions")  # While it has no deposit.
    path = models.TextField()
    parcel = models.TextField(blank=True)
    by = models.ForeignKey(User, models.PROTECT, related_name="+")
    at = models.DateTimeField(default=timezone.now)

    class Meta:
        ordering = ["path", "pk"]

    def __str__(self) -> str:
        return self.path

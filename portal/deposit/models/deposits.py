"""A deposit, who may see or change it, and its timeline."""

import uuid
from datetime import timedelta
from functools import cached_property
from typing import Self

from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.connectors.exchange import ContentTypeHandling
from portal.deposit.models.batches import Batch, UploadTarget
from portal.deposit.problems import Problem
from portal.deposit.states import IN_FLIGHT, OPEN, TONES, UNDER_WAY, UNSENT, State
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.vocabulary import Template

STALLED_AFTER = timedelta(minutes=30)


class DepositQuerySet(models.QuerySet["Deposit"]):
    def visible_to(self, access: Access) -> Self:
        """One's own. An archivist also sees everybody else's, once they have been submitted."""
        allowed = Q(owner=access.user)
        if access.may_review:
            allowed |= ~Q(state=State.DRAFT)
        return self.filter(allowed, fonds=access.fonds)

    def editable_by(self, access: Access) -> Self:
        allowed = Q(owner=access.user, state__in=OPEN)
        if access.may_review:
            allowed |= Q(state=State.REVIEW)
        return self.filter(allowed, fonds=access.fonds)

    def fit_to_submit(self) -> Self:
        """Those that their checks have passed."""
        return self.filter(state__in=OPEN, checked_version=models.F("version"), error_count=0)

    def in_flight(self) -> Self:
        return self.filter(state__in=IN_FLIGHT)

    def stalled(self) -> Self:
        return self.in_flight().filter(submitted_at__lt=timezone.now() - STALLED_AFTER)

    def for_lists(self) -> Self:
        heavy = ("values", "guesses", "sheet", "notes", "problems", "identity", "object_ids", "signatures")
        return self.select_related("owner", "batch").defer(*heavy, "batch__notes")


class Deposit(UploadTarget):
    fonds = models.ForeignKey(Fonds, models.PROTECT, related_name="deposits")
    owner = models.ForeignKey(User, models.PROTECT, related_name="deposits")
    batch = models.ForeignKey(Batch, models.PROTECT, null=True, related_name="deposits")
    reference = models.UUIDField(default=uuid.uuid4, unique=True)
    state = models.CharField(max_length=12, choices=State, default=State.DRAFT)
    created_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(default=timezone.now)

    # What it is. A ready package brings its own template and description.
    ready = models.BooleanField(default=False)
    template_urn = models.TextField(blank=True)
    name = models.TextField(blank=True)  # Of the folder or file that it was made from.
    title = models.TextField(blank=True)
    values = models.JSONField(default=dict)
    guesses = models.JSONField(default=dict)  # The values that the portal filled in, which better ones may replace.
    sheet = models.JSONField(default=dict)  # The row and columns that values came from.
    notes = models.JSONField(default=list)  # What was left out or renamed when files were added.
    file_count = models.PositiveIntegerField(default=0)
    size = models.PositiveBigIntegerField(default=0)
    preservation = models.BooleanField(default=False)
    content_types = models.CharField(max_length=30, default=ContentTypeHandling.COMPLETE.value)
    ark = models.CharField(max_length=200, blank=True)
    ark_field = models.CharField(max_length=200, blank=True)

    # Its checks
    checked_version = models.PositiveIntegerField(default=0)
    problems = models.JSONField(default=list)
    error_count = models.PositiveIntegerField(default=0)
    duplicate_key = models.CharField(max_length=64, blank=True)
    fingerprint = models.CharField(max_length=64, blank=True)

    # Its sending
    reviewer = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    submitted_at = models.DateTimeField(null=True)
    identity = models.JSONField(default=dict)
    uncertain = models.BooleanField(default=False)  # An attempt may have reached the archive.
    called_duplicate = models.BooleanField(default=False)  # Perhaps of that very attempt.
    ticket = models.TextField(blank=True)
    looks = models.PositiveIntegerField(default=0)  # Answers without a result, in this state.
    failures = models.PositiveIntegerField(default=0)  # In a row.
    error = models.JSONField(default=dict)
    untold_since = models.DateTimeField(null=True, db_index=True)

    # Its place in the archive
    public = models.BooleanField(default=False)
    package_id = models.CharField(max_length=500, blank=True)
    object_ids = models.JSONField(default=dict)
    signatures = models.JSONField(default=dict)
    archived_at = models.DateTimeField(null=True)
    verified_at = models.DateTimeField(null=True)
    purged_at = models.DateTimeField(null=True)

    objects = DepositQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["fonds", "state"]), models.Index(fields=["fonds", "-updated_at"])]
        constraints = [
            models.UniqueConstraint("fonds", "package_id", condition=~Q(package_id=""), name="one_deposit_per_package"),
            # While twins are both under way, nobody could tell whose package has arrived.
            models.UniqueConstraint(
                "fonds",
                "duplicate_key",
                condition=Q(state__in=UNDER_WAY) & ~Q(duplicate_key=""),
                name="no_twins_under_way",
            ),
        ]

    def __str__(self) -> str:
        return self.title or self.name or gettext("Untitled deposit")

    def get_absolute_url(self) -> str:
        return reverse("deposit:detail", args=[self.fonds_id, self.pk])

    @cached_property
    def template(self) -> Template:
        if template := self.fonds.template(self.template_urn):
            return template
        message = Message("This fonds does not take the template %(urn)s.", urn=self.template_urn)
        raise InputError("template-unknown", message)

    @property
    def is_case_file(self) -> bool:
        return not self.ready and self.template.is_case_file

    @property
    def is_open(self) -> bool:
        return self.state in OPEN

    @property
    def is_in_flight(self) -> bool:
        return self.state in IN_FLIGHT

    @property
    def is_unsent(self) -> bool:
        return self.state in UNSENT and not self.identity

    @property
    def is_checked(self) -> bool:
        return self.checked_version == self.version

    @property
    def is_stalled(self) -> bool:
        return self.is_in_flight and bool(self.submitted_at and self.submitted_at < timezone.now() - STALLED_AFTER)

    @property
    def tone(self) -> str:
        return "warn" if self.is_stalled else TONES.get(self.state, "")

    @property
    def found_problems(self) -> list[Problem]:
        return [Problem.from_json(problem) for problem in self.problems]

    @property
    def first_errors(self) -> list[Problem]:
        """They are kept ahead of the warnings."""
        return [Problem.from_json(problem) for problem in self.problems[: min(self.error_count, 4)]]

    @property
    def warning_count(self) -> int:
        return sum(bool(problem.get("warning")) for problem in self.problems)

    @property
    def obstacle(self) -> Problem | None:
        """Why it was refused, returned or stopped, or what it is waiting for."""
        return Problem.from_json(self.error) if self.error else None

    @property
    def signature_warning(self) -> Problem | None:
        message = Message("The archive kept it, but found signatures in it that are not valid.")
        return Problem("archived-invalid-signatures", message, warning=True) if self.signatures.get("invalid") else None

    def is_editable_by(self, access: Access) -> bool:
        return (self.is_open and self.owner_id == access.user.pk) or (self.state == State.REVIEW and access.may_review)

    def tell(self, message: Message, *, code: str = "", detail: str = "") -> None:
        """Add a line to the timeline."""
        self.events.create(message=message.to_json(), code=code, detail=detail)


class Event(models.Model):
    deposit = models.ForeignKey(Deposit, models.CASCADE, related_name="events")
    at = models.DateTimeField(default=timezone.now)
    message = models.JSONField()
    code = models.CharField(max_length=200, blank=True)
    detail = models.TextField(blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return str(Message.from_json(self.message))

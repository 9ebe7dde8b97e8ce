"""A deposit and its timeline."""

import uuid
from dataclasses import replace
from functools import cached_property
from typing import Any

from django.db import models
from django.db.models import Q
from django.urls import reverse
from django.utils import timezone
from django.utils.formats import date_format
from django.utils.translation import gettext

from portal.accounts.access import Access
from portal.accounts.models import User
from portal.archives.models import Fonds
from portal.catalogue.models.copies import as_decided
from portal.connectors.archive import Capability
from portal.connectors.errors import FOLDER_GONE, MARKED_FOR_DELETION
from portal.connectors.exchange import ContentTypeHandling
from portal.deposit.models.batches import Batch, UploadTarget
from portal.deposit.models.described import ACCESS, Described
from portal.deposit.models.querysets import STALLED_AFTER, DepositQuerySet
from portal.deposit.origins import Origin
from portal.deposit.problems import COPY_DAMAGED, SETTLED_BY_ARRIVAL, Problem
from portal.deposit.signature_results import WARNINGS
from portal.deposit.states import IN_FLIGHT, MAY_ARRIVE, OPEN, TONES, UNSENT, State
from portal.packages.access import AppliedAccess, Classification
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.serialisation import template_from_json
from portal.packages.standard import ACCESS_CHOICE
from portal.packages.vocabulary import Template, Vocabulary

NO_ATTEMPTS: dict[str, Any] = {"attempts": 0, "answered_attempts": 0, "setback": {}, "withdrawn_to": ""}


class Deposit(UploadTarget, Described):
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
    came_in_drop = models.PositiveIntegerField(default=0)  # Of its batch.
    came_as = models.TextField(blank=True)  # Its name there, with a slash after a folder's.
    notes = models.JSONField(default=list)  # What was left out or renamed when files were added.
    file_count = models.PositiveIntegerField(default=0)
    size = models.PositiveBigIntegerField(default=0)
    preservation = models.BooleanField(default=False)
    content_types = models.CharField(max_length=30, default=ContentTypeHandling.COMPLETE.value)
    ark = models.CharField(max_length=200, blank=True)
    ark_field = models.CharField(max_length=200, blank=True)

    # Copied from its description, for lists
    title = models.TextField(blank=True)
    code = models.TextField(blank=True)
    file_number = models.TextField(blank=True)
    series_code = models.TextField(blank=True)
    series_title = models.TextField(blank=True)
    producer = models.TextField(blank=True)
    first_day = models.DateField(null=True)
    last_day = models.DateField(null=True)
    search = models.TextField(blank=True)
    access = models.JSONField(default=dict)  # As it will be applied.
    public = models.BooleanField(default=False)

    # Its checks
    checked_version = models.PositiveIntegerField(default=0)
    problems = models.JSONField(default=list)
    verified = models.JSONField(default=list)  # Which of the checksums that came with it matched.
    error_count = models.PositiveIntegerField(default=0)
    duplicate_key = models.CharField(max_length=64, blank=True)
    fingerprint = models.CharField(max_length=64, blank=True)
    template_as_sent = models.JSONField(default=dict)  # Kept until it is archived.

    # Its review
    returned = models.JSONField(default=dict)  # Why it was last returned.
    reply = models.TextField(blank=True)
    unanswered = models.BooleanField(default=False)  # Returned, and neither changed nor replied to since.
    former_owners = models.JSONField(default=list)  # Their user names, under which an attempt may have been sent.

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
    attempts = models.PositiveIntegerField(default=0)  # That came to nothing, since a person last sent it.
    answered_attempts = models.PositiveIntegerField(default=0)  # Of those, the ones that were not lost in an outage.
    setback = models.JSONField(default=dict)  # Why the last one came to nothing.
    setback_at = models.DateTimeField(null=True)
    attempted = models.JSONField(default=list)  # The descriptions under which an attempt may have arrived.
    withdrawn_to = models.CharField(max_length=12, blank=True)  # Its next state, unless it is found in the archive.
    untold_since = models.DateTimeField(null=True, db_index=True)

    # Its place in the archive
    package_id = models.CharField(max_length=500, blank=True)
    object_ids = models.JSONField(default=dict)
    signatures = models.JSONField(default=dict)
    archived_at = models.DateTimeField(null=True)
    verified_at = models.DateTimeField(null=True)
    purged_at = models.DateTimeField(null=True)
    lost_at = models.DateTimeField(null=True)  # When an administrator recorded that the archive has lost it.
    deletion_ordered_at = models.DateTimeField(null=True)
    deleted_at = models.DateTimeField(null=True)  # When the portal learnt that the order had been carried out.

    objects = DepositQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["fonds", "state"]), models.Index(fields=["fonds", "-updated_at"])]
        constraints = [
            models.UniqueConstraint("fonds", "package_id", condition=~Q(package_id=""), name="one_deposit_per_package"),
            # While twins are both under way, nobody could tell whose package has arrived.
            models.UniqueConstraint(
                "fonds",
                "duplicate_key",
                condition=Q(state__in=MAY_ARRIVE) & ~Q(duplicate_key=""),
                name="no_twins_under_way",
            ),
        ]

    def __str__(self) -> str:
        return self.title or self.name or gettext("Untitled deposit")

    def get_absolute_url(self) -> str:
        return reverse("deposit:detail", args=[self.fonds_id, self.pk])

    @cached_property
    def template(self) -> Template:
        """While an attempt is followed, the one that it was sent under. Built anew, it might not be recognised."""
        if self.state in (State.SENDING, State.PROCESSING, State.RECOVERING) and self.template_as_sent:
            return template_from_json(self.template_as_sent)
        if template := self.fonds.template(self.template_urn):
            return template
        message = Message("This fonds does not take the template %(urn)s.", urn=self.template_urn)
        raise InputError("template-unknown", message)

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """Its template's, with an access field added where nothing else would say who may see the record."""
        own = self.template.vocabulary
        if own.field(ACCESS) or self.follows_archive_policy:
            return own
        return replace(own, fields=(*own.fields, *ACCESS_CHOICE.fields))

    @property
    def follows_archive_policy(self) -> bool:
        return Capability.ACCESS_POLICIES in self.fonds.archive.capabilities

    @cached_property
    def decided(self) -> str:
        """The classification that a closing or an opening gave its record, if any. Lists get it `with_decision`."""
        if not self.package_id:
            return ""
        return Deposit.objects.filter(pk=self.pk).values_list(as_decided(), flat=True).first() or ""

    @property
    def is_public(self) -> bool:
        return self.decided == Classification.PUBLIC if self.decided else self.public

    @property
    def applied_access(self) -> AppliedAccess | None:
        """None for a ready package that cannot be read yet."""
        if self.decided:
            return AppliedAccess(Classification(self.decided))
        return AppliedAccess.from_json(self.access) if self.access else None

    @property
    def access_label(self) -> str:
        applied = self.applied_access
        if self.has_lost_restriction:
            return gettext("Restricted, which its template cannot state")
        if applied and applied.classification == Classification.NONE and not self.follows_archive_policy:
            return gettext("Restricted, because no access is stated")
        return str(applied or "")

    @property
    def access_origin(self) -> Origin | None:
        """Of its own access value, where that is what decides."""
        is_overruled = self.decided or self.access.get("causes") or self.is_left_to_archive or self.has_lost_restriction
        return None if self.ready or is_overruled else self.origin(ACCESS)

    @property
    def has_lost_restriction(self) -> bool:
        """It or a document is restricted, and the package would not say so. Its checks stop it."""
        return bool(self.access.get("restriction_lost"))

    @property
    def is_left_to_archive(self) -> bool:
        """Nothing in it speaks of access, and its archive has rules of its own."""
        is_unstated = self.access.get("classification") == Classification.NONE
        return is_unstated and not self.decided and self.follows_archive_policy

    @property
    def span(self) -> str:
        days = dict.fromkeys(day for day in (self.first_day, self.last_day) if day)
        return " – ".join(date_format(day, "SHORT_DATE_FORMAT") for day in days)

    @property
    def series(self) -> str:
        return " ".join(filter(None, (self.series_code, self.series_title)))

    @property
    def return_reason(self) -> Message | None:
        return Message.from_json(self.returned) if self.returned else None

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
    def is_halted(self) -> bool:
        return self.state == State.HALTED

    @property
    def is_unsent(self) -> bool:
        return self.state in UNSENT and not self.identity

    @property
    def is_checked(self) -> bool:
        return self.checked_version == self.version

    @property
    def has_errors(self) -> bool:
        return (self.is_open or self.state == State.REVIEW) and self.is_checked and self.error_count > 0

    @property
    def is_stalled(self) -> bool:
        return self.is_in_flight and bool(self.submitted_at and self.submitted_at < timezone.now() - STALLED_AFTER)

    @property
    def state_label(self) -> str:
        if self.is_lost:
            return gettext("Lost by the archive")
        if self.deleted_at:
            return gettext("Deleted from the archive")
        if self.withdrawn_to:
            return gettext("Being taken back")
        return gettext("Taking too long") if self.is_stalled else self.get_state_display()

    @property
    def tone(self) -> str:
        if self.deleted_at:
            return ""
        return "warn" if self.is_stalled else TONES.get(self.state, "")

    @property
    def found_problems(self) -> list[Problem]:
        return [Problem.from_json(problem) for problem in self.problems]

    @property
    def verified_lines(self) -> list[Message]:
        return [Message.from_json(line) for line in self.verified]

    @property
    def has_only_guesses(self) -> bool:
        """Neither a person nor a package has said anything of it besides who may see it."""
        return not (self.ready or any(self.is_stated(name) for name in self.values if name != ACCESS))

    @property
    def standing_problems(self) -> list[Problem]:
        """Once it is archived, without the warnings that its arrival or a person's choice has answered."""
        if self.state != State.ARCHIVED:
            return self.found_problems
        answered = (*SETTLED_BY_ARRIVAL, *(() if self.ready else ("restricted-elsewhere",)))
        return [problem for problem in self.found_problems if problem.code not in answered]

    @property
    def first_errors(self) -> list[Problem]:
        """They are kept ahead of the warnings."""
        return [Problem.from_json(problem) for problem in self.problems[: min(self.error_count, 4)]]

    @property
    def first_warnings(self) -> list[Problem]:
        return [Problem.from_json(problem) for problem in self.problems if problem.get("warning")][:3]

    @property
    def warning_count(self) -> int:
        return sum(bool(problem.get("warning")) for problem in self.problems)

    @property
    def obstacle(self) -> Problem | None:
        """Why it was refused, returned or stopped, what it is waiting for, or why its last attempt failed."""
        cause = self.error or (self.setback if self.is_in_flight else None)
        return Problem.from_json(cause) if cause else None

    @property
    def needs_another_folder(self) -> bool:
        return self.error.get("code") in (FOLDER_GONE, MARKED_FOR_DELETION)

    @property
    def is_lost(self) -> bool:
        """And not on its way to the archive again."""
        return bool(self.lost_at) and self.state == State.ARCHIVED

    @property
    def has_own_copy(self) -> bool:
        """As far as is known."""
        return not self.purged_at and self.error.get("code") != COPY_DAMAGED

    @property
    def signature_warning(self) -> Problem | None:
        message = WARNINGS[self.signatures.get("gravest", "invalid")]
        return Problem("archived-invalid-signatures", message, warning=True) if self.signatures.get("invalid") else None

    def is_decided(self, name: str) -> bool:
        """Whoever submitted it has stood by its access."""
        return super().is_decided(name) or (name == ACCESS and self.submitted_at is not None)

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

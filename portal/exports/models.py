import uuid
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import product
from typing import Self

from django.core.files.storage import default_storage
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.accounts.access import Access, accesses
from portal.accounts.models import User
from portal.catalogue.models import Record
from portal.core.leases import Work
from portal.packages.messages import Message

LIFETIME = timedelta(hours=24)


class ExportQuerySet(models.QuerySet["Export"]):
    def unfinished(self) -> Self:
        return self.filter(state__in=(Export.State.WAITING, Export.State.RUNNING))

    def open_to(self, user: User) -> list["Export"]:
        """The user's own, while they last, their access is unchanged, and the rule allows every record in them."""
        held = accesses(user)
        fresh = self.filter(user=user, created_at__gt=timezone.now() - LIFETIME)
        exports = [export for export in fresh if export.accesses_among(held) is not None]
        for access, files in product(held, (False, True)):
            if given := {package_id for export in exports for package_id in export.holds(access, files=files)}:
                allowed = Record.objects.visible_to(access, files=files).among(given)
                exports = [export for export in exports if allowed.issuperset(export.holds(access, files=files))]
        return exports


class Export(Work):
    class State(models.TextChoices):
        WAITING = "waiting", _("Waiting")
        RUNNING = "running", _("Being prepared")
        READY = "ready", _("Ready")
        FAILED = "failed", _("Failed")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    # `Access.fingerprint` by fonds.
    fingerprints = models.JSONField()
    # The dotted name of the function that writes the file, and what it is asked for.
    maker = models.CharField(max_length=200)
    order = models.JSONField()
    # By fonds, the ids of the records that it describes, and of those whose files it holds.
    described = models.JSONField(default=dict)
    delivered = models.JSONField(default=dict)
    language = models.CharField(max_length=10)
    name = models.CharField(max_length=200)
    mime = models.CharField(max_length=100)
    description = models.TextField()
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    attempt = models.PositiveSmallIntegerField(default=0)
    percent = models.PositiveSmallIntegerField(default=0)
    size = models.PositiveBigIntegerField(null=True)
    error = models.JSONField(null=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = ExportQuerySet.as_manager()

    class Meta:
        ordering = ["-created_at"]

    def __str__(self) -> str:
        return self.name

    @property
    def is_unfinished(self) -> bool:
        return self.state in (self.State.WAITING, self.State.RUNNING)

    @property
    def expires_at(self) -> datetime:
        return self.created_at + LIFETIME

    @property
    def cause(self) -> Message | None:
        return Message.from_json(self.error) if self.error else None

    @property
    def stored_name(self) -> str:
        return self._stored_name(self.attempt)

    def holds(self, access: Access, *, files: bool) -> list[str]:
        return (self.delivered if files else self.described).get(str(access.fonds.pk), [])

    def accesses_among(self, held: list[Access]) -> list[Access] | None:
        """The accesses that this was ordered under, or None once any of them has changed."""
        same = [access for access in held if self.fingerprints.get(str(access.fonds.pk)) == access.fingerprint]
        return same if len(same) == len(self.fingerprints) else None

    def current_accesses(self) -> list[Access] | None:
        return self.accesses_among(accesses(self.user))

    def discard(self) -> None:
        for attempt in range(1, self.attempt + 1):
            default_storage.delete(self._stored_name(attempt))
        self.delete()

    def _stored_name(self, attempt: int) -> str:
        """Each attempt has its own, so one that was given up for dead cannot write over its successor."""
        return f"exports/{self.pk}-{attempt}"


Progress = Callable[[float], None]
"""Told the share of the work that is done, from 0 to 1."""

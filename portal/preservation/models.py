"""Ids, counts and places only: administering a fonds gives no right to read its descriptions."""

from datetime import datetime, timedelta
from typing import Self

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.accounts import authority
from portal.accounts.models import Membership, Role, User
from portal.archives.models import Connection, Fonds
from portal.connectors.preservation import OWN_COPY, Report
from portal.packages.messages import Message
from portal.packages.plain import from_plain

_RETRY_BACKUP_AFTER = timedelta(hours=1)


def _message(stored: dict) -> Message | None:
    return Message.from_json(stored) if stored else None


class Watch(models.Model):
    """What the portal last heard from its vault."""

    connection = models.OneToOneField(Connection, models.CASCADE, primary_key=True, related_name="+")
    bookmark = models.CharField(max_length=100, blank=True)
    stored_report = models.JSONField(default=dict)
    silent_since = models.DateTimeField(null=True)

    def __str__(self) -> str:
        return str(self.connection)

    @property
    def report(self) -> Report | None:
        return from_plain(Report, self.stored_report) if self.stored_report else None


class NoticeQuerySet(models.QuerySet["Notice"]):
    def visible_to(self, user: User) -> Self:
        """Those about no fonds name folders and buckets, and are for site administrators."""
        if authority.is_site_admin(user):
            return self
        kept = Membership.objects.held_by(user).filter(role=Role.ARCHIVIST, fonds__active=True).values("fonds")
        return self.filter(models.Q(fonds__in=kept) | models.Q(fonds__in=authority.managed_fonds(user).values("pk")))

    def unsent(self) -> Self:
        return self.filter(send_at__lte=timezone.now())


class Notice(models.Model):
    """Something that happened to the records, or to what keeps them."""

    class Kind(models.TextChoices):
        DAMAGED = "damaged", _("Damage found")
        MISSING = "missing", _("Missing")
        REPAIRED = "repaired", _("Mended")
        LOST = "lost", _("Loss recorded")
        FOUND = "found", _("A lost record is back")
        CLEARED = "cleared", _("What was left of it was set aside")
        RECOVERED = "recovered", _("Vault recovered from a replica")
        CHECKED = "checked", _("Check finished")
        ABSENT = "absent", _("Not found in the archive")
        AWAY = "away", _("Out of reach for over an hour")
        BACKUP_FAILED = "backup-failed", _("Backup failed")

    key = models.CharField(max_length=64, unique=True)  # So that nothing is told twice.
    at = models.DateTimeField(default=timezone.now, db_index=True)
    kind = models.CharField(max_length=20, choices=Kind)
    fonds = models.ForeignKey(Fonds, models.CASCADE, null=True, related_name="+")
    package = models.TextField(blank=True)
    copy = models.TextField(blank=True)
    stored_cause = models.JSONField(default=dict)
    # When to mail it next. A worker claims it by moving this on, and empties it once the mail has gone.
    send_at = models.DateTimeField(null=True, db_index=True)

    objects = NoticeQuerySet.as_manager()

    class Meta:
        ordering = ["-at", "-pk"]

    def __str__(self) -> str:
        return f"{self.kind} {self.package}"

    @property
    def is_of_vault(self) -> bool:
        return self.copy == OWN_COPY

    @property
    def cause(self) -> Message | None:
        return _message(self.stored_cause)


class Comparison(models.Model):
    """The last time that a fonds' archived deposits were looked for in its archive."""

    fonds = models.OneToOneField(Fonds, models.CASCADE, primary_key=True, related_name="+")
    at = models.DateTimeField(null=True)
    deposits = models.PositiveIntegerField(default=0)
    stored_problem = models.JSONField(default=dict)  # Why the latest attempt failed.

    def __str__(self) -> str:
        return str(self.fonds)

    @property
    def problem(self) -> Message | None:
        return _message(self.stored_problem)


class Absence(models.Model):
    """A package that its archive does not know, or whose loss has been recorded."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="absences")
    package = models.TextField()
    since = models.DateTimeField(default=timezone.now)
    lost_at = models.DateTimeField(null=True)
    sent_again = models.ForeignKey("deposit.Deposit", models.SET_NULL, null=True, related_name="+")

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "package", name="one_absence_per_package")]

    def __str__(self) -> str:
        return self.package


class BackupQuerySet(models.QuerySet["Backup"]):
    def next_due(self) -> datetime | None:
        """None if none is scheduled."""
        if not settings.BACKUP_FOLDER or settings.BACKUP_HOURS <= 0:
            return None
        last, pause = self.filter(scheduled=True).first(), timedelta(hours=settings.BACKUP_HOURS)
        if last is None or last.folder not in ("", settings.BACKUP_FOLDER):
            return timezone.now()
        return last.at + (pause if last.path else min(pause, _RETRY_BACKUP_AFTER))


class Backup(models.Model):
    """One that has ended, well or not."""

    at = models.DateTimeField()  # Its start: it holds what there was then.
    scheduled = models.BooleanField(default=False)
    folder = models.TextField(blank=True)  # The schedule's, so that a corrected setting is tried at once.
    path = models.TextField(blank=True)  # Empty if nothing was written.
    size = models.PositiveBigIntegerField(default=0)
    records = models.PositiveIntegerField(default=0)
    shares_disk = models.BooleanField(default=False)
    stored_problem = models.JSONField(default=dict)

    objects = BackupQuerySet.as_manager()

    class Meta:
        ordering = ["-at"]

    def __str__(self) -> str:
        return self.path

    @property
    def problem(self) -> Message | None:
        return _message(self.stored_problem)

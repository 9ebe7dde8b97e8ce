"""What the portal has read of each archived record, and the rule on who sees it."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Self

from django.db import models
from django.db.models import Case, Exists, F, OuterRef, Q, Subquery, Value, When

from portal.accounts.access import Access
from portal.archives.models import Fonds
from portal.catalogue.models.decisions import Decision, Grant
from portal.catalogue.models.readers import ReaderGrant
from portal.catalogue.models.upkeep import Upkeep
from portal.connectors.archive import Capability
from portal.connectors.identity import ARCHIVISTS
from portal.connectors.protocols import GrantsBySetting
from portal.packages.access import AppliedAccess, Classification
from portal.packages.messages import Message

UNREAD = ""
"""The classification of a record that the archive lists, and that has not been read since it came or changed."""
_IDS_IN_A_QUERY = 5000


def _as_applied() -> Case:
    decided = Decision.objects.on_outer()
    openings = decided.filter(Q(over=OuterRef("classification")) | Q(over=Classification.RESTRICTED))
    return Case(
        When(classification=UNREAD, then=Value(UNREAD)),
        When(Exists(decided.closed()), then=Value(Classification.RESTRICTED.value)),
        When(Exists(openings), then=Value(Classification.PUBLIC.value)),
        default=F("classification"),
    )


def as_decided() -> Case:
    """For any rows with a fonds and a package id: the classification that a decision gives it, or else a blank."""
    decided, rows = Decision.objects.on_outer(), Record.objects.public()
    public = rows.filter(fonds=OuterRef("fonds"), package_id=OuterRef("package_id"))
    return Case(
        When(Exists(decided.closed()), then=Value(Classification.RESTRICTED.value)),
        When(Q(Exists(decided), Exists(public)), then=Value(Classification.PUBLIC.value)),
        default=Value(""),
    )


class RecordQuerySet(models.QuerySet["Record"]):
    def visible_to(self, access: Access, *, files: bool = False) -> Self:
        """The one rule, on descriptions or on `files`. The archive must allow it too, which `Reader` asks."""
        if files and not access.may_download:
            return self.none()
        archive, identity = access.archive, access.download_identity if files else access.identity
        records = self.filter(fonds=access.fonds)
        by_setting = archive.granted_groups(identity) if isinstance(archive, GrantsBySetting) else ()
        if not {ARCHIVISTS, *by_setting}.isdisjoint(identity.groups):
            return records
        allowed = Q(applied_classification=Classification.PUBLIC)
        if Capability.ACCESS_POLICIES in archive.capabilities:
            allowed |= Q(applied_classification=Classification.NONE)
        if identity.groups:
            grants = Grant.objects.filter(fonds=access.fonds, group__in=identity.groups)
            allowed |= Q(Exists(grants.filter(series=""))) | Q(series__in=grants.values("series"))
        allowed |= Q(package_id__in=ReaderGrant.objects.held_by(access, files=files).values("package_id"))
        return records.alias(applied_classification=_as_applied()).filter(allowed)

    def as_applied(self) -> Self:
        """Gives `applied_classification`: what a closing or an opening makes of `classification`."""
        return self.annotate(applied_classification=_as_applied())

    def public(self, is_public: bool = True) -> Self:
        """As applied."""
        public = Q(applied_classification=Classification.PUBLIC)
        return self.alias(applied_classification=_as_applied()).filter(public if is_public else ~public)

    def classifications(self) -> dict[str, str]:
        """As applied, by package id."""
        return dict(self.values_list("package_id", _as_applied()))

    def with_decision(self) -> Self:
        return self.as_applied().annotate(decision_version=Subquery(Decision.objects.on_outer().values("version")))

    def read(self) -> Self:
        return self.exclude(classification=UNREAD)

    def unread(self) -> Self:
        return self.filter(classification=UNREAD)

    def unreadable(self) -> Self:
        return self.filter(failure__isnull=False)

    def in_batches(self, package_ids: Iterable[str]) -> Iterator[Self]:
        """Those with these ids, as few enough at a time for one query."""
        ids = list(package_ids)
        for start in range(0, len(ids), _IDS_IN_A_QUERY):
            yield self.filter(package_id__in=ids[start : start + _IDS_IN_A_QUERY])

    def among(self, package_ids: Iterable[str]) -> set[str]:
        return {found for batch in self.in_batches(package_ids) for found in batch.values_list("package_id", flat=True)}


class Record(models.Model):
    """An unread one has no classification and no series, so only those who read the whole fonds see it."""

    class Task(models.TextChoices):
        READ = "read"
        # The archive no longer lists it. It is removed once the archive also says that it has no such record.
        CONFIRM_GONE = "gone"

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+", db_index=False)
    package_id = models.TextField()
    # What it says of the whole, keyed by `Meaning`.
    description = models.JSONField(default=dict)
    series = models.TextField(blank=True)
    # Its closing date, where the description gives a clear one.
    closing_day = models.DateField(null=True)
    classification = models.CharField(max_length=10, blank=True, default=UNREAD)
    causes = models.JSONField(default=list)
    further_causes = models.PositiveIntegerField(default=0)
    # A digest of its description and access, which outlasts being unread, and since when they have been so.
    # The time is None for a record that has not been read since before they were kept.
    digest = models.CharField(max_length=32, blank=True, default="")
    unchanged_since = models.DateTimeField(null=True)
    # When the archive last changed it, as far as is known.
    revision = models.TextField(blank=True)
    # When the reading began that it comes from, or when it was closed. None if neither has happened.
    as_of = models.DateTimeField(null=True)
    # What the harvest has yet to do with it, and how its last attempt went.
    task = models.CharField(max_length=4, choices=Task, blank=True)
    tried_at = models.DateTimeField(null=True)
    failure = models.JSONField(null=True)

    objects = RecordQuerySet.as_manager()
    # Annotations.
    applied_classification: str
    decision_version: int | None

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "package_id", name="one_record_per_package")]
        indexes = [
            models.Index("fonds", "series", "closing_day", name="records_by_closing_day"),
            models.Index("fonds", condition=Q(classification=UNREAD), name="unread_records"),
            models.Index("fonds", condition=Q(task__gt=""), name="records_with_a_task"),
            models.Index("fonds", condition=Q(failure__isnull=False), name="unreadable_records"),
        ]

    def __str__(self) -> str:
        return self.package_id

    @property
    def is_read(self) -> bool:
        return self.classification != UNREAD

    @property
    def applied(self) -> AppliedAccess:
        """Of a row from `as_applied`."""
        if self.applied_classification == self.classification:
            return self.access
        return AppliedAccess(Classification(self.applied_classification))

    @property
    def access(self) -> AppliedAccess:
        """By its description alone."""
        classification = Classification(self.classification or Classification.RESTRICTED)
        return AppliedAccess(classification, tuple(self.causes), self.further_causes)

    @property
    def cause(self) -> Message | None:
        return Message.from_json(self.failure) if self.failure else None


class Outline(models.Model):
    """A fonds' whole tree, for an archive that can only list it whole. Its connector alone can read `content`."""

    fonds = models.OneToOneField(Fonds, models.CASCADE, primary_key=True, related_name="+")
    content = models.BinaryField()
    # A digest of the settings that it was read with. Under others, it is another tree.
    source = models.CharField(max_length=64)
    as_of = models.DateTimeField()
    # The ids of what the portal knows to have changed, whatever the archive's clock says.
    doubted = models.JSONField(default=list)
    version = models.PositiveBigIntegerField(default=1)

    def __str__(self) -> str:
        return str(self.fonds)


class PolicyCopy(models.Model):
    """What a remote archive's access policies opened in one fonds when they were last read."""

    fonds = models.OneToOneField(Fonds, models.CASCADE, primary_key=True, related_name="+")
    # [series, package id, whether to everybody] for each. None if they could not be read, or have changed since.
    openings = models.JSONField(null=True)
    as_of = models.DateTimeField()

    def __str__(self) -> str:
        return str(self.fonds)

    @staticmethod
    def keep(fonds: Fonds, openings: list[list[object]] | None, as_of: datetime) -> None:
        """A slow reading never replaces a later one."""
        PolicyCopy.objects.bulk_create([PolicyCopy(fonds=fonds, as_of=as_of)], ignore_conflicts=True)
        PolicyCopy.objects.filter(fonds=fonds, as_of__lte=as_of).update(openings=openings, as_of=as_of)


class Harvest(Upkeep):
    """Brings one fonds' records up to date, a pass at a time. It is due for as long as a pass lasts."""

    class Listing(models.IntegerChoices):
        """Each includes the one before."""

        DONE = 0
        CHANGES = 1
        EVERY_ID = 2
        REBUILD = 3

    # What this pass has yet to ask the archive for. The rest of its place is in the records' tasks.
    listing = models.PositiveSmallIntegerField(choices=Listing, default=Listing.DONE)
    changes_listed_at = models.DateTimeField(null=True)
    ids_listed_at = models.DateTimeField(null=True)
    # Turns in a row that began and never ended.
    interruptions = models.PositiveSmallIntegerField(default=0)
    read = models.PositiveIntegerField(default=0)
    removed = models.PositiveIntegerField(default=0)
    ended_at = models.DateTimeField(null=True)

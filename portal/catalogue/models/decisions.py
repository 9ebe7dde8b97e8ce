"""What people decided about access. No harvest touches it, and it never refers to a copy's row."""

from datetime import date, timedelta
from typing import Self

from django.db import models
from django.db.models import F, OuterRef, Q, Value
from django.db.models.functions import Greatest
from django.utils import timezone

from portal.archives.models import Fonds
from portal.catalogue.models.readers import ReaderGrant
from portal.catalogue.models.upkeep import Upkeep
from portal.connectors.rulings import Verdict
from portal.packages.messages import Message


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


class DecisionQuerySet(models.QuerySet["Decision"]):
    def closed(self) -> Self:
        return self.filter(verdict=Verdict.CLOSED)

    def opened(self) -> Self:
        return self.filter(verdict=Verdict.OPENED)

    def on_outer(self) -> Self:
        """For a subquery of any rows that have a fonds and a package id."""
        return self.filter(fonds=OuterRef("fonds"), package_id=OuterRef("package_id"))

    def decide(
        self,
        fonds: Fonds,
        package_id: str,
        verdict: Verdict,
        *,
        until: date | None = None,
        over: str = "",
        keeps: bool = False,
    ) -> None:
        """The caller has raised the fonds' access version in this transaction, and tells the archive.

        A closing ends readers' grants, unless it only `keeps` a record restricted, or the record was closed already.
        """
        row = self.filter(fonds=fonds, package_id=package_id)
        closes = verdict == Verdict.CLOSED and not keeps and not row.closed().exists()
        values, now = {"verdict": verdict, "until": until, "over": over}, timezone.now()
        # The vault goes by this time, so it is later than the one before, whatever the clock says.
        later = Greatest(F("at") + timedelta(microseconds=1), Value(now), output_field=models.DateTimeField())
        if not row.update(version=F("version") + 1, at=later, **values):
            self.create(fonds=fonds, package_id=package_id, at=now, **values)
        if closes:
            # Whoever granted it did not know what has led to this.
            ReaderGrant.objects.in_force().filter(fonds=fonds, package_id=package_id).end(ReaderGrant.Ending.CLOSED)


class Decision(models.Model):
    """A record was closed or opened after its deposit, which outranks its description."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+", db_index=False)
    package_id = models.TextField()
    verdict = models.CharField(max_length=10)
    # A closed record's own opening date, which opens nothing by itself.
    until = models.DateField(null=True)
    # The classification that an opening set aside. It does not open a record that the archive has restricted since.
    over = models.CharField(max_length=10, blank=True)
    at = models.DateTimeField()
    version = models.PositiveIntegerField(default=1)

    objects = DecisionQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint("fonds", "package_id", name="one_decision_per_package"),
            models.CheckConstraint(
                condition=Q(verdict="closed", over="") | Q(verdict="opened", over__gt="", until=None),
                name="decision_closes_or_opens",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.package_id}: {self.verdict}"

    @property
    def is_closed(self) -> bool:
        return self.verdict == Verdict.CLOSED


class Notice(models.Model):
    """How far the archive has been told of what was last decided about one record."""

    class State(models.TextChoices):
        WAITING = "waiting"
        TOLD = "told"
        # It cannot be told, or not of all.
        UNTOLD = "untold"

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+", db_index=False)
    package_id = models.TextField()
    # Of the last change. It rises with each.
    at = models.DateTimeField()
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    remark = models.JSONField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "package_id", name="one_notice_per_package")]
        indexes = [models.Index("fonds", "at", condition=Q(state="waiting"), name="waiting_notices")]

    def __str__(self) -> str:
        return f"{self.package_id}: {self.state}"

    @property
    def message(self) -> Message | None:
        return Message.from_json(self.remark) if self.remark else None

    def settle(self, state: "Notice.State", remark: Message | None = None) -> None:
        """Unless there has been another change since this copy was read."""
        Notice.objects.filter(pk=self.pk, at=self.at).update(state=state, remark=remark and remark.to_json())


class Courier(Upkeep):
    """Takes a fonds' notices to its archive. It is due for as long as any is waiting."""

    # Whether it is also to compare all that the vault holds with what it was told.
    compares = models.BooleanField(default=False)

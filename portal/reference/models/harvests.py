"""A harvest's place, and the pages that it has read."""

from typing import Any

from django.db import models
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from portal.core.leases import Work
from portal.packages.messages import Message
from portal.reference.models.lists import TermList
from portal.reference.models.services import Fallible, Service


class Harvest(Work, Fallible):
    class State(models.TextChoices):
        WAITING = "waiting", _("Waiting")
        RUNNING = "running", _("Harvesting")
        DONE = "done", _("Finished")
        FAILED = "failed", _("Failed")

    ACTIVE = (State.WAITING, State.RUNNING)

    service = models.ForeignKey(Service, models.CASCADE, related_name="harvests")
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    # Only records changed since then are asked for, where the service reports deletions. None asks for all.
    since = models.DateTimeField(null=True)
    # The service's own clock at the start, which is the next harvest's `since`.
    service_time = models.DateTimeField(null=True)
    by_day = models.BooleanField(default=False)
    # The steps that follow from what the first ones found.
    later_steps = models.JSONField(default=list)
    # Where to go on from.
    step = models.PositiveIntegerField(default=0)
    token = models.TextField(blank=True)
    records = models.PositiveIntegerField(default=0)
    setbacks = models.PositiveIntegerField(default=0)
    restarts = models.PositiveIntegerField(default=0)
    started_at = models.DateTimeField(auto_now_add=True)
    ended_at = models.DateTimeField(null=True)
    summary = models.JSONField(default=dict)
    # The sets of which some records did not arrive.
    incomplete = models.JSONField(default=list)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                "service", condition=models.Q(state__in=["waiting", "running"]), name="one_harvest_at_a_time"
            )
        ]

    def __str__(self) -> str:
        return f"{self.service}: {self.state}"

    @property
    def is_active(self) -> bool:
        return self.state in self.ACTIVE

    @property
    def changes(self) -> list[dict[str, Any]]:
        """For each list that changed, its `name`, the counts of `editions.Changes`, and some of the labels."""
        return [
            {**row, "name": str(TermList(**row["list"])) if row["list"] else gettext("SEDA profiles")}
            for row in self.summary.get("lists", ())
        ]

    @property
    def warning(self) -> Message | None:
        if not self.incomplete:
            return None
        return Message(
            "Some records did not arrive, so nothing was retired from these sets: %(sets)s. The next harvest reads "
            "them again.",
            sets=", ".join(self.incomplete),
        )

    @property
    def notes(self) -> list[Message]:
        return [Message.from_json(note) for note in self.summary.get("notes", ())]


class HarvestedPage(models.Model):
    """What one reply said, kept aside until the harvest is whole."""

    harvest = models.ForeignKey(Harvest, models.CASCADE, related_name="pages")
    step = models.CharField(max_length=300)
    items = models.JSONField()

    def __str__(self) -> str:
        return self.step

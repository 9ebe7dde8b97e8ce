"""A reader's request for records that they cannot see, and the mail that it causes."""

from typing import Self

from django.db import models
from django.urls import reverse
from django.utils import timezone
from django.utils.functional import Promise
from django.utils.translation import pgettext_lazy

from portal.accounts.access import Access
from portal.accounts.models import Membership, User
from portal.archives.models import Fonds
from portal.catalogue.models import ReaderGrant
from portal.core.leases import Work


class AccessRequestQuerySet(models.QuerySet["AccessRequest"]):
    def made_by(self, user: User) -> Self:
        """In the fonds where they still have a role."""
        return self.filter(reader=user, fonds__in=Membership.objects.held_by(user).values("fonds"), fonds__active=True)

    def to_be_handled_by(self, *accesses: Access) -> Self:
        """Nobody decides their own."""
        theirs = models.Q(pk__in=[])
        for access in accesses:
            if access.may_review:
                theirs |= models.Q(fonds=access.fonds) & ~models.Q(reader=access.user)
        return self.filter(theirs)

    def waiting(self) -> Self:
        return self.filter(state=AccessRequest.State.WAITING)

    def running(self) -> Self:
        return self.filter(state=AccessRequest.State.GRANTED, until__gte=timezone.localdate())


class AccessRequest(models.Model):
    """What the reader wrote is only text. Nothing looks it up for them, so nothing can tell them what exists."""

    class State(models.TextChoices):
        WAITING = "waiting", pgettext_lazy("access request", "Waiting")
        GRANTED = "granted", pgettext_lazy("access request", "Granted")
        REFUSED = "refused", pgettext_lazy("access request", "Refused")
        WITHDRAWN = "withdrawn", pgettext_lazy("access request", "Withdrawn")
        ENDED = "ended", pgettext_lazy("access request", "Ended early")

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+", db_index=False)
    reader = models.ForeignKey(User, models.PROTECT, related_name="+")
    # Of the form that it was sent from, so that sending that again makes no second one.
    token = models.UUIDField()
    # Of the page that it was made on, for a reader who has chosen none.
    language = models.CharField(max_length=10)
    reference = models.TextField(blank=True)
    need = models.TextField(blank=True)
    purpose = models.TextField()
    asked_at = models.DateTimeField(default=timezone.now)
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    # Of a withdrawal too, which has no `decided_by`.
    decided_at = models.DateTimeField(null=True)
    decided_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    # A refusal's reason, or the note that goes with a grant.
    answer = models.TextField(blank=True)
    until = models.DateField(null=True)
    grants = models.ManyToManyField(ReaderGrant, related_name="+")
    ended_at = models.DateTimeField(null=True)
    ended_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    end_reason = models.TextField(blank=True)

    objects = AccessRequestQuerySet.as_manager()

    class Meta:
        ordering = ["-pk"]
        indexes = [models.Index("fonds", "state", name="access_requests_by_state")]

    def __str__(self) -> str:
        return self.reference or self.need

    def get_absolute_url(self) -> str:
        return reverse("custody:request", args=[self.fonds_id, self.pk])

    @property
    def is_waiting(self) -> bool:
        return self.state == self.State.WAITING

    @property
    def is_running(self) -> bool:
        return self.state == self.State.GRANTED and self.until is not None and self.until >= timezone.localdate()

    @property
    def why_ended(self) -> str:
        """In an archivist's words, or else by what ended its last grant."""
        if self.end_reason:
            return self.end_reason
        last = self.grants.exclude(ending="").order_by("ended_at").last()
        return last.get_ending_display() if last else ""

    @property
    def state_in_words(self) -> str | Promise:
        if self.state == self.State.GRANTED and not self.is_running:
            return pgettext_lazy("access request", "Expired")
        return self.State(self.state).label


class RequestMail(Work):
    """A message that has yet to be sent. It is written with the step that it tells of, and deleted once it has gone."""

    request = models.ForeignKey(AccessRequest, models.CASCADE, related_name="+")
    recipient = models.ForeignKey(User, models.PROTECT, related_name="+")
    news = models.CharField(max_length=10, choices=AccessRequest.State)
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return f"{self.recipient}: {self.news}"

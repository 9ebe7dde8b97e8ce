"""The decision to open one record to one reader, for a time. No harvest touches it."""

from typing import Self

from django.db import models
from django.dispatch import Signal
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.accounts.access import Access
from portal.accounts.models import Membership, User
from portal.archives.models import Fonds
from portal.audit.log import record

grants_ended = Signal()
"""Sent with `grants` and their `ending`, in the transaction that ends them."""


class ReaderGrantQuerySet(models.QuerySet["ReaderGrant"]):
    def in_force(self) -> Self:
        """It goes by today's date, so no worker is needed to end one."""
        return self.filter(ending="", until__gte=timezone.localdate())

    def held_by(self, access: Access, *, files: bool = False) -> Self:
        """Those in force that give descriptions, or `files` too."""
        own = self.in_force().filter(fonds=access.fonds, reader=access.user)
        return own.filter(with_files=True) if files else own

    def without_role(self) -> Self:
        reader = models.OuterRef("reader")
        held = Membership.objects.filter(models.Q(user=reader) | models.Q(group__user=reader))
        has_role = models.Exists(held.filter(fonds=models.OuterRef("fonds")))
        return self.filter(~has_role | models.Q(reader__is_active=False))

    def end(self, ending: "ReaderGrant.Ending", actor: User | None = None) -> set[str]:
        """Gives their records' ids. The caller holds the fonds' row in this transaction, and tells the archive."""
        grants = list(self.filter(ending="").select_related("reader"))
        for grant in grants:
            ReaderGrant.objects.filter(pk=grant.pk).update(ending=ending, ended_at=timezone.now())
            fonds, reader = grant.fonds_id, grant.reader.username
            record(
                "request.record_ended", actor, fonds=fonds, package=grant.package_id, user=reader, ending=ending.value
            )
        if grants:
            grants_ended.send(ReaderGrant, grants=grants, ending=ending)
        return {grant.package_id for grant in grants}


class ReaderGrant(models.Model):
    """It stays after its end, as the record of who could read what."""

    class Ending(models.TextChoices):
        EXPIRED = "expired", _("Its last day has passed")
        REVOKED = "revoked", _("Ended early by an archivist")
        CLOSED = "closed", _("The record was closed afterwards")
        NO_ROLE = "no role", _("No role in the fonds")

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+", db_index=False)
    package_id = models.TextField()
    reader = models.ForeignKey(User, models.PROTECT, related_name="+")
    with_files = models.BooleanField()
    # The last day on which it holds, in the portal's time zone.
    until = models.DateField()
    granted_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    granted_at = models.DateTimeField(default=timezone.now)
    ending = models.CharField(max_length=10, choices=Ending, blank=True)
    ended_at = models.DateTimeField(null=True)

    objects = ReaderGrantQuerySet.as_manager()

    class Meta:
        ordering = ["pk"]
        indexes = [
            models.Index("fonds", "package_id", name="reader_grants_of_a_record"),
            models.Index("until", condition=models.Q(ending=""), name="reader_grants_not_ended"),
        ]

    def __str__(self) -> str:
        return f"{self.reader}: {self.package_id}"

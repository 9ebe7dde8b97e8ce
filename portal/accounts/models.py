import uuid
from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any, Self

from django.conf import settings
from django.contrib.auth.models import AbstractUser, Group
from django.core import signing
from django.db import IntegrityError, models
from django.db.models.functions import Lower
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Fonds, Organisation

INVITATION_LIFE = timedelta(days=7)
# Plain ASCII, so that no two names look alike in an archive's log.
USERNAME = r"\A[A-Za-z0-9._@-]+\Z"


class User(AbstractUser):
    """Archives and the audit log know a user by name alone, so an account is never renamed or deleted."""

    language = models.CharField(_("language"), max_length=5, choices=settings.LANGUAGES, blank=True)
    certificate = models.TextField(_("personal certificate"), blank=True)

    _stored_username: str | None = None

    class Meta:
        constraints = [models.UniqueConstraint(Lower("username"), name="unique_username_in_any_case")]

    def __str__(self) -> str:
        return self.get_full_name() or self.username

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._stored_username is not None and self._stored_username != self.username:
            raise IntegrityError("A user name never changes.")
        self.email = self.email.lower()  # allauth looks addresses up in lower case.
        super().save(*args, **kwargs)
        self._stored_username = self.username

    @classmethod
    def from_db(cls, db: str | None, field_names: Collection[str], values: Collection[Any]) -> Self:
        user = super().from_db(db, field_names, values)
        user._stored_username = vars(user).get("username")
        return user


class GroupScope(models.Model):
    """Who decides a group's members: an organisation's administrators, or a sign-in provider.

    A group without a scope is kept by site administrators.
    """

    group = models.OneToOneField(Group, models.CASCADE, primary_key=True, related_name="scope")
    organisation = models.ForeignKey(Organisation, models.PROTECT, null=True, blank=True, related_name="+")
    provider = models.CharField(max_length=20, blank=True)
    provider_group = models.CharField(max_length=500, blank=True)

    def __str__(self) -> str:
        return str(self.group)


class Role(models.TextChoices):
    RESEARCHER = "researcher", _("Researcher")
    CLERK = "clerk", _("Clerk")
    ARCHIVIST = "archivist", _("Archivist")
    ADMIN = "admin", _("Administrator")


class Terms(models.Model):
    """What a membership gives, and an invitation promises."""

    role = models.CharField(_("role"), max_length=12, choices=Role)
    archive_groups = models.JSONField(_("archive groups"), default=list, blank=True)
    metadata_only = models.BooleanField(_("descriptions only, no files"), default=False)

    class Meta:
        abstract = True

    @property
    def terms(self) -> dict[str, Any]:
        return {"role": self.role, "archive_groups": self.archive_groups, "metadata_only": self.metadata_only}


class MembershipQuerySet(models.QuerySet["Membership"]):
    def held_by(self, user: User) -> Self:
        """Directly or through a group. A deactivated account holds none."""
        if not user.is_active:
            return self.none()
        return self.filter(models.Q(user=user) | models.Q(group__in=user.groups.all()))

    def holders(self) -> models.QuerySet[User]:
        """The active accounts that hold any of them, directly or through a group."""
        holds = models.Q(pk__in=self.values("user")) | models.Q(groups__in=self.values("group"))
        return User.objects.filter(holds, is_active=True).distinct()


class Membership(Terms):
    """The role of one user, or of one group, in one fonds."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(User, models.CASCADE, null=True, blank=True, related_name="memberships")
    group = models.ForeignKey(Group, models.CASCADE, null=True, blank=True, related_name="memberships")

    objects = MembershipQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint("fonds", "user", name="one_membership_per_user"),
            models.UniqueConstraint("fonds", "group", name="one_membership_per_group"),
            models.CheckConstraint(
                condition=models.Q(user=None, group__isnull=False) | models.Q(user__isnull=False, group=None),
                name="membership_of_user_or_group",
            ),
        ]

    def __str__(self) -> str:
        return f"{self.holder}: {self.role} in {self.fonds}"

    @property
    def holder(self) -> User | Group:
        holder = self.user or self.group
        assert holder is not None
        return holder


def _invitation_expiry() -> datetime:
    return timezone.now() + INVITATION_LIFE


class InvitationQuerySet(models.QuerySet["Invitation"]):
    def open(self) -> Self:
        return self.filter(expires_at__gt=timezone.now())

    def with_token(self, token: str) -> Self:
        try:
            return self.filter(pk=signing.Signer(salt="invitation").unsign(token))
        except signing.BadSignature:
            return self.none()


class Invitation(Terms):
    """Using or withdrawing one deletes it. Its link is signed, so the database alone does not give it away."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)
    email = models.EmailField(_("e-mail address"))
    language = models.CharField(_("language"), max_length=5, choices=settings.LANGUAGES)
    fonds = models.ForeignKey(Fonds, models.CASCADE, null=True, blank=True, related_name="+")
    invited_by = models.ForeignKey(User, models.CASCADE, related_name="+")
    expires_at = models.DateTimeField(default=_invitation_expiry)
    mailed_at = models.DateTimeField(null=True, blank=True)

    objects = InvitationQuerySet.as_manager()

    class Meta:
        ordering = ["-expires_at"]

    def __str__(self) -> str:
        return self.email

    @property
    def token(self) -> str:
        return signing.Signer(salt="invitation").sign(str(self.pk))

    @property
    def link(self) -> str:
        return settings.SITE_URL + reverse("invitation", args=[self.token])


class FirstRun(models.Model):
    """Its one row says that the set-up link is spent. Of two uses at once, only one can insert it."""

    at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return f"Set up at {self.at}"

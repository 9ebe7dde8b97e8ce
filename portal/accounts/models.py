from typing import Self

from django.conf import settings
from django.contrib.auth.models import AbstractUser, Group
from django.db import models
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Fonds


class User(AbstractUser):
    language = models.CharField(_("language"), max_length=5, choices=settings.LANGUAGES, blank=True)
    certificate = models.TextField(_("personal certificate"), blank=True)

    def __str__(self) -> str:
        return self.get_full_name() or self.username


class Role(models.TextChoices):
    RESEARCHER = "researcher", _("Researcher")
    CLERK = "clerk", _("Clerk")
    ARCHIVIST = "archivist", _("Archivist")
    ADMIN = "admin", _("Administrator")


class MembershipQuerySet(models.QuerySet["Membership"]):
    def held_by(self, user: User) -> Self:
        """Directly or through a group. A deactivated account holds none."""
        if not user.is_active:
            return self.none()
        return self.filter(models.Q(user=user) | models.Q(group__in=user.groups.all()))


class Membership(models.Model):
    """The role of one user, or of one group, in one fonds."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="memberships")
    user = models.ForeignKey(User, models.CASCADE, null=True, blank=True, related_name="memberships")
    group = models.ForeignKey(Group, models.CASCADE, null=True, blank=True, related_name="memberships")
    role = models.CharField(_("role"), max_length=12, choices=Role)
    archive_groups = models.JSONField(_("archive groups"), default=list, blank=True)
    metadata_only = models.BooleanField(_("descriptions only, no files"), default=False)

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
        return f"{self.user or self.group}: {self.role} in {self.fonds}"

from typing import Self

from django.db import models
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from portal.accounts.models import Membership, User
from portal.archives.models import Fonds
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import one_line

MAX_SAVED = 100
MAX_NAME_LENGTH = 100
_MAX_ADDRESS_LENGTH = 8000


class SavedSearchQuerySet(models.QuerySet["SavedSearch"]):
    def visible_to(self, user: User) -> Self:
        held = Membership.objects.held_by(user).values("fonds")
        return self.filter(models.Q(fonds__in=held) | models.Q(fonds=None), user=user)

    def keep(self, user: User, fonds: int | None, name: str, address: str) -> "SavedSearch":
        """A name that is in use gets the new search."""
        name = one_line(name)
        if not 0 < len(name) <= MAX_NAME_LENGTH:
            message = Message("Give the search a name of %(limit)s characters at most.", limit=MAX_NAME_LENGTH)
            raise InputError("search-name", message)
        if len(address) > _MAX_ADDRESS_LENGTH:
            raise InputError("query-too-long", Message("This search is too long to be saved."))
        if self.filter(user=user, fonds=fonds).exclude(name=name).count() >= MAX_SAVED:
            message = Message("You can keep %(limit)s saved searches here. Remove one first.", limit=MAX_SAVED)
            raise InputError("too-many-searches", message)
        return self.update_or_create(user=user, fonds_id=fonds, name=name, defaults={"address": address})[0]

    def without_membership(self) -> Self:
        user = models.OuterRef("user")
        held = Membership.objects.filter(models.Q(user=user) | models.Q(group__user=user))
        in_fonds = held.filter(fonds=models.OuterRef("fonds"))
        return self.filter(~models.Exists(held) | (models.Q(fonds__isnull=False) & ~models.Exists(in_fonds)))


class SavedSearch(models.Model):
    """It keeps the question, never the results. Without a fonds, it searches all of the user's."""

    user = models.ForeignKey(User, models.CASCADE, related_name="+")
    fonds = models.ForeignKey(Fonds, models.CASCADE, null=True, related_name="+")
    name = models.CharField(_("name"), max_length=MAX_NAME_LENGTH)
    address = models.TextField()

    objects = SavedSearchQuerySet.as_manager()

    class Meta:
        ordering = ["name"]
        constraints = [
            models.UniqueConstraint("user", "fonds", "name", name="unique_saved_search"),
            models.UniqueConstraint("user", "name", condition=models.Q(fonds=None), name="unique_saved_wide_search"),
        ]

    def __str__(self) -> str:
        return self.name

    def get_absolute_url(self) -> str:
        return f"{search_url(self.fonds_id)}?{self.address}"


def search_url(fonds: int | None) -> str:
    return reverse("search:search", args=[fonds]) if fonds else reverse("search:everywhere")

"""Lists, their terms in each edition, and the fields that draw on them."""

from typing import Self

from django.db import models
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Fonds
from portal.reference.models.services import Service

MAX_KEY_LENGTH = 500
FOREVER = 2**31 - 1
"""The `until` of a term that no later edition has replaced."""
UNIT_ROLES = {
    "producer": _("Producing units"),
    "deposit": _("Transferring units"),
    "archival": _("Archival units"),
    "control": _("Controlling units"),
    "enquirer": _("Enquiring units"),
    "seda-actor": _("SEDA actors"),
}


class TermListQuerySet(models.QuerySet["TermList"]):
    def published(self) -> Self:
        return self.filter(edition__gt=0)

    def visible_in(self, fonds: Fonds) -> Self:
        """The fonds' own lists, and the harvested ones, which their services publish to everybody."""
        return self.published().filter(models.Q(fonds=fonds) | models.Q(fonds=None)).select_related("service")


class TermList(models.Model):
    """Kept by one fonds, or harvested from one service. Its terms change through `editions` only."""

    class Kind(models.TextChoices):
        SERIES = "series", pgettext_lazy("plural", "Series")
        PRODUCERS = "producers", _("Producers")
        AUTHORITIES = "authorities", _("Authority records")
        AGENTS = "agents", _("Agents")
        ORGANISATIONS = "organisations", _("Organisations")
        UNITS = "units", _("Organisation units")
        CONCEPTS = "concepts", _("Thesaurus")

    fonds = models.ForeignKey(Fonds, models.CASCADE, null=True, blank=True, related_name="term_lists")
    service = models.ForeignKey(Service, models.CASCADE, null=True, blank=True, related_name="term_lists")
    kind = models.CharField(max_length=15, choices=Kind)
    # A scheme's ARK or URI, or the role of units.
    key = models.CharField(max_length=MAX_KEY_LENGTH, blank=True)
    title = models.TextField(blank=True)
    edition = models.PositiveIntegerField(default=0)
    # Who may write the next edition.
    writer = models.UUIDField(null=True, editable=False)
    offered = models.PositiveIntegerField(default=0)
    changed_at = models.DateTimeField(null=True)

    objects = TermListQuerySet.as_manager()

    class Meta:
        ordering = ["kind", "title", "key"]
        constraints = [
            models.UniqueConstraint("fonds", "kind", "key", name="unique_list_of_fonds"),
            models.UniqueConstraint("service", "kind", "key", name="unique_list_of_service"),
            models.CheckConstraint(
                condition=models.Q(fonds=None, service__isnull=False) | models.Q(fonds__isnull=False, service=None),
                name="list_of_fonds_or_service",
            ),
        ]

    def __str__(self) -> str:
        if self.kind == self.Kind.UNITS and self.key:
            return str(UNIT_ROLES.get(self.key) or gettext("Units with the role %(role)s") % {"role": self.key})
        return self.title or self.key or str(self.get_kind_display())

    @property
    def terms(self) -> "models.QuerySet[Term]":
        """The published edition. The query itself reads its number, so it never mixes two editions."""
        if self.pk is None:
            return Term.objects.none()
        edition = models.Subquery(TermList.objects.filter(pk=self.pk).values("edition"))
        return Term.objects.filter(term_list=self, since__lte=edition, until__gt=edition)

    @property
    def is_kept_by_hand(self) -> bool:
        return self.kind in (self.Kind.SERIES, self.Kind.PRODUCERS)

    @property
    def slug(self) -> str:
        """Series and producers have a page before they have a row."""
        return self.kind if self.is_kept_by_hand else str(self.pk)


class Term(models.Model):
    """One wording of a term, which holds from the edition `since` to the one before `until`."""

    term_list = models.ForeignKey(TermList, models.CASCADE, related_name="+")
    since = models.PositiveIntegerField()
    until = models.PositiveIntegerField(default=FOREVER)
    retired = models.BooleanField(default=False)
    # Every name as a search key, each between line breaks, the code and label first.
    search = models.TextField()
    key = models.TextField()
    label = models.TextField()
    code = models.TextField(blank=True)
    access = models.TextField(blank=True)
    alternatives = models.JSONField(default=list)
    # Misspellings and the like: found, never shown.
    hidden = models.JSONField(default=list)
    broader = models.TextField(blank=True)
    note = models.TextField(blank=True)
    # Of a series: the key of the one above it, and its own closure rule.
    parent = models.TextField(blank=True, default="")
    closure_years = models.PositiveSmallIntegerField(null=True)
    closure_undated = models.BooleanField(default=False)
    closure_ground = models.TextField(blank=True, default="")

    def __str__(self) -> str:
        return self.label


class Binding(models.Model):
    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    vocabulary = models.CharField(max_length=500)
    field = models.CharField(max_length=200)
    term_list = models.ForeignKey(TermList, models.RESTRICT, related_name="bindings")

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "vocabulary", "field", name="one_list_per_field")]

    def __str__(self) -> str:
        return f"{self.field}: {self.term_list}"

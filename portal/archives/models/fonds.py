"""Organisations, their fonds, and what each fonds takes."""

from dataclasses import replace
from functools import cached_property
from typing import Self

from django.db import models
from django.utils.translation import gettext_lazy as _

from portal.archives.catalogue import Catalogue
from portal.archives.models.connections import Connection
from portal.connectors.archive import Archive, Capability
from portal.connectors.exchange import Limits
from portal.connectors.identity import Identity
from portal.connectors.policies import PUBLIC_NEEDS_POLICY, KeepsPolicies
from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.vocabulary import Template, Vocabulary


class Organisation(models.Model):
    connection = models.ForeignKey(Connection, models.PROTECT, related_name="organisations")
    alias = models.CharField(_("alias"), max_length=200)
    code = models.CharField(_("code"), max_length=200, blank=True)
    name = models.CharField(_("name"), max_length=300, blank=True)

    class Meta:
        ordering = ["alias"]
        constraints = [models.UniqueConstraint("connection", "alias", name="unique_organisation_alias")]

    def __str__(self) -> str:
        return self.name or self.alias


class FondsQuerySet(models.QuerySet["Fonds"]):
    def with_archive(self) -> Self:
        return self.select_related("organisation__connection")

    def raise_access_version(self) -> None:
        self.update(access_version=models.F("access_version") + 1)

    def named(self, reference: str) -> "Fonds":
        """By `ORG/FONDS` or `ARCHIVE:ORG/FONDS`."""
        found = [fonds for fonds in self.with_archive() if reference in (fonds.reference, fonds.full_reference)]
        if not found:
            raise InputError("no-such-fonds", Message("There is no fonds %(name)s. Write ORG/FONDS.", name=reference))
        if len(found) > 1:
            names = ", ".join(fonds.full_reference for fonds in found)
            message = Message("Several archives have that fonds. Write one of: %(names)s.", names=names)
            raise InputError("ambiguous-fonds", message)
        return found[0]


class Fonds(models.Model):
    organisation = models.ForeignKey(Organisation, models.PROTECT, related_name="fonds")
    alias = models.CharField(_("alias"), max_length=200)
    code = models.CharField(_("code"), max_length=200, blank=True)
    name = models.CharField(_("name"), max_length=300, blank=True)
    by_code = models.BooleanField(_("identify the organisation and fonds by code"), default=False)
    active = models.BooleanField(default=True)
    # Whether the archive listed it at the last sync. None if it never has.
    listed = models.BooleanField(null=True, editable=False)
    # Raised whenever grants or the link to the archive change, which ends what was cached under the old ones.
    access_version = models.PositiveIntegerField(default=0, editable=False)
    review = models.BooleanField(_("an archivist reviews clerks' deposits"), default=True)
    urn_owner = models.CharField(_("URN owner"), max_length=100, default=standard.DEFAULT_OWNER)
    # Drafts made under an earlier owner still need their templates.
    former_urn_owners = models.JSONField(default=list, editable=False)
    # Spares most fonds the queries for templates and vocabularies of their own.
    customised = models.BooleanField(default=False, editable=False)
    options = models.JSONField(default=dict, blank=True)
    # Keyed by `Meaning`, or by element name.
    defaults = models.JSONField(default=dict, blank=True)
    # MIME types or PRONOM ids. An empty list accepts any.
    accepted_formats = models.JSONField(default=list, blank=True)
    # MIME types offered besides those that the archive is known to make.
    migration_targets = models.JSONField(default=list, blank=True)
    max_package_bytes = models.PositiveBigIntegerField(default=Limits.package_bytes)
    max_file_bytes = models.PositiveBigIntegerField(default=Limits.file_bytes)

    objects = FondsQuerySet.as_manager()

    class Meta:
        ordering = ["organisation__alias", "alias"]
        verbose_name_plural = "fonds"
        constraints = [models.UniqueConstraint("organisation", "alias", name="unique_fonds_alias")]

    def __str__(self) -> str:
        return self.name or self.alias

    @property
    def connection(self) -> Connection:
        return self.organisation.connection

    @property
    def reference(self) -> str:
        return f"{self.organisation.alias}/{self.alias}"

    @property
    def full_reference(self) -> str:
        return f"{self.connection.name}:{self.reference}"

    @cached_property
    def archive(self) -> Archive:
        return self.connection.open()

    @property
    def limits(self) -> Limits:
        """The stricter of the archive's limits and the fonds' own."""
        limits = self.archive.limits
        return replace(
            limits,
            package_bytes=min(limits.package_bytes, self.max_package_bytes),
            file_bytes=min(limits.file_bytes, self.max_file_bytes),
        )

    @cached_property
    def catalogue(self) -> Catalogue:
        built_in = self.archive.built_in_templates(self.urn_owner)
        if not self.customised:
            return Catalogue.of(built_in)
        return Catalogue.of(built_in, self.own_templates.all(), self.own_vocabularies.all())

    @cached_property
    def templates(self) -> tuple[Template, ...]:
        """What can be deposited here."""
        return self.catalogue.offered

    @property
    def lists_its_templates(self) -> bool:
        """Until it does, a ready package may use any template."""
        return self.catalogue.is_chosen

    def template(self, urn: str) -> Template | None:
        """A template by URN, also one that is no longer offered."""
        former = (t for owner in self.former_urn_owners for t in self.archive.built_in_templates(owner))
        return next((t for t in (*self.templates, *self.catalogue.templates, *former) if t.urn == urn), None)

    @property
    def vocabularies(self) -> list[Vocabulary]:
        """Those of withdrawn templates too, as archived packages still use them."""
        offered = {v.urn: v for template in self.templates for v in template.vocabularies}
        return list((offered | self.catalogue.vocabularies).values())

    @property
    def search_vocabularies(self) -> list[Vocabulary]:
        """The summary's first. A vocabulary needs no offered template to be searched."""
        lone = (Template(vocabulary.urn, vocabulary.label, vocabulary) for vocabulary in self.vocabularies)
        offered = self.archive.search_vocabularies((*self.templates, *lone))
        unindexed = self.catalogue.unindexed
        return [vocabulary for vocabulary in offered if vocabulary.urn not in unindexed]

    @property
    def composed_levels(self) -> list[Vocabulary]:
        """The forms that are not simply one of its vocabularies."""
        return [level for template in self.catalogue.templates for level in template.levels if level.parts]

    @property
    def has_policies(self) -> bool:
        """Whether its archive opens records by policies of its own, and not by their descriptions."""
        return isinstance(self.archive, KeepsPolicies) and Capability.ACCESS_POLICIES in self.archive.capabilities

    @property
    def public_notice(self) -> Message | None:
        """What must be added wherever a clerk or an archivist is told that a record is public."""
        return PUBLIC_NEEDS_POLICY if self.has_policies else None

    def raise_access_version(self) -> None:
        Fonds.objects.filter(pk=self.pk).raise_access_version()
        self.refresh_from_db(fields=["access_version"])

    def identity(self, user: str, groups: tuple[str, ...] = (), certificate: str = "") -> Identity:
        organisation = self.organisation
        names = (organisation.code, self.code) if self.by_code else (organisation.alias, self.alias)
        return Identity(user, *names, groups, self.by_code, certificate, self.options)


class FondsVocabulary(models.Model):
    """One that was uploaded, or fetched from the archive. It replaces a standard one with the same URN."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="own_vocabularies")
    urn = models.CharField(max_length=300)
    definition = models.JSONField()

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint("fonds", "urn", name="unique_vocabulary_urn")]

    def __str__(self) -> str:
        return self.urn


class FondsTemplate(models.Model):
    """A template of the fonds' own, or its choice about a standard one. Never deleted: drafts refer to it."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="own_templates")
    urn = models.CharField(max_length=300)
    label = models.JSONField()
    vocabulary_urn = models.CharField(max_length=300)
    document_vocabulary_urn = models.CharField(max_length=300, blank=True)
    # A `Layout`, where the two URNs above do not say it all.
    layout = models.JSONField(default=dict, blank=True)
    offered = models.BooleanField(default=True)
    fetched = models.BooleanField(default=False)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint("fonds", "urn", name="unique_template_urn")]

    def __str__(self) -> str:
        return self.urn

from dataclasses import replace
from functools import cached_property
from typing import Self

from django.db import models
from django.utils.translation import gettext_lazy as _

from portal.connectors.archive import Archive
from portal.connectors.configuration import Configuration
from portal.connectors.exchange import Limits
from portal.connectors.identity import Identity
from portal.connectors.registry import archive_class
from portal.core.encryption import Secret, SecretField
from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.keys import KeyPair
from portal.packages.messages import Message
from portal.packages.vocabulary import Template, Vocabulary


class Connection(models.Model):
    name = models.SlugField(_("name"), unique=True)
    kind = models.CharField(_("kind"), max_length=30)
    url = models.CharField(_("address"), max_length=500)
    options = models.JSONField(default=dict, blank=True)
    secrets = SecretField(default=Secret, editable=False)
    ca_bundle = models.TextField(_("trusted TLS certificates"), blank=True)
    poll_seconds = models.PositiveIntegerField(_("seconds between status checks"), default=15)
    built_in = models.BooleanField(default=False, editable=False)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def open(self, certificate: "Certificate | None" = None) -> Archive:
        """The archive, through the active certificate unless another is being tried."""
        certificate = certificate or next((c for c in self.certificates.all() if c.is_active), None)
        configuration = Configuration(
            url=self.url,
            options={**self.options, **(self.secrets.reveal() or {})},
            key_pair=certificate.key_pair if certificate else None,
            ca_bundle=self.ca_bundle,
            built_in=self.built_in,
        )
        return archive_class(self.kind)(configuration)


class Certificate(models.Model):
    class State(models.TextChoices):
        STAGED = "staged", _("Staged")
        ACTIVE = "active", _("In use")
        RETIRED = "retired", _("Retired")

    connection = models.ForeignKey(Connection, models.CASCADE, related_name="certificates")
    state = models.CharField(max_length=10, choices=State)
    pem = models.TextField()
    key = SecretField(editable=False)

    class Meta:
        constraints = [
            models.UniqueConstraint("connection", condition=models.Q(state="active"), name="one_active_certificate")
        ]

    def __str__(self) -> str:
        return self.key_pair.certificate.subject.rfc4514_string()

    @property
    def is_active(self) -> bool:
        return self.state == self.State.ACTIVE

    @property
    def key_pair(self) -> KeyPair:
        return KeyPair(self.pem, self.key.reveal())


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
    # Raised whenever grants change in the archive, which ends what was cached under the old ones.
    access_version = models.PositiveIntegerField(default=0, editable=False)
    review = models.BooleanField(_("an archivist reviews clerks' deposits"), default=True)
    urn_owner = models.CharField(_("URN owner"), max_length=100, default=standard.DEFAULT_OWNER)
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
    def templates(self) -> tuple[Template, ...]:
        """What can be deposited here."""
        return self.archive.built_in_templates(self.urn_owner)

    @property
    def lists_its_templates(self) -> bool:
        """Until it does, a ready package may use any template."""
        return False

    def template(self, urn: str) -> Template | None:
        """A template by URN, also one that is no longer offered."""
        return next((template for template in self.templates if template.urn == urn), None)

    @property
    def vocabularies(self) -> list[Vocabulary]:
        return list({v.urn: v for template in self.templates for v in template.vocabularies}.values())

    def identity(self, user: str, groups: tuple[str, ...] = (), certificate: str = "") -> Identity:
        organisation = self.organisation
        names = (organisation.code, self.code) if self.by_code else (organisation.alias, self.alias)
        return Identity(user, *names, groups, self.by_code, certificate, self.options)

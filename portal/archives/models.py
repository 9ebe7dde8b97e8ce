from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, Self

from cryptography import x509
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from portal.archives.catalogue import Catalogue
from portal.connectors.archive import Archive
from portal.connectors.configuration import Configuration
from portal.connectors.exchange import Finding, FixityResult, Limits
from portal.connectors.identity import Identity
from portal.connectors.registry import archive_class
from portal.core.encryption import Secret, SecretField
from portal.packages import standard
from portal.packages.errors import InputError
from portal.packages.keys import KeyPair, fingerprint
from portal.packages.messages import Message
from portal.packages.vocabulary import Template, Vocabulary

WARNING_DAYS = (60, 30, 7)


class Tested(models.Model):
    """Keeps the result of the last connection test."""

    checked_at = models.DateTimeField(null=True, editable=False)
    stored_findings = models.JSONField(default=list, editable=False)

    class Meta:
        abstract = True

    @property
    def findings(self) -> list[Finding]:
        return [Finding(**{**found, "message": Message.from_json(found["message"])}) for found in self.stored_findings]

    @property
    def healthy(self) -> bool | None:
        return all(found["ok"] for found in self.stored_findings) if self.checked_at else None

    @property
    def problem(self) -> Message | None:
        return next((finding.message for finding in self.findings if not finding.ok), None)

    def keep_findings(self, findings: list[Finding]) -> None:
        self.stored_findings = [{**vars(finding), "message": finding.message.to_json()} for finding in findings]
        self.checked_at = timezone.now()
        self.save(update_fields=["stored_findings", "checked_at"])


class Connection(Tested):
    name = models.SlugField(_("name"), unique=True)
    kind = models.CharField(_("kind"), max_length=30)
    url = models.CharField(_("address"), max_length=500)
    options = models.JSONField(default=dict, blank=True)
    secrets = SecretField(default=Secret, editable=False)
    ca_bundle = models.TextField(_("trusted TLS certificates"), blank=True)
    poll_seconds = models.PositiveIntegerField(_("seconds between status checks"), default=15)
    built_in = models.BooleanField(default=False, editable=False)
    stored_fixity = models.JSONField(default=dict, editable=False)
    synced_at = models.DateTimeField(null=True, editable=False)
    stored_changes = models.JSONField(default=list, editable=False)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    @property
    def connector(self) -> type[Archive]:
        return archive_class(self.kind)

    @property
    def kind_label(self) -> str:
        return self.connector.label

    @property
    def fixity(self) -> FixityResult | None:
        """The built-in vault's last check of its bytes."""
        if not (stored := self.stored_fixity):
            return None
        return FixityResult(datetime.fromisoformat(stored["at"]), stored["packages"], tuple(stored["damaged"]))

    @property
    def changes(self) -> list[Message]:
        """What the last sync found."""
        return [Message.from_json(change) for change in self.stored_changes]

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
        return self.connector(configuration)


class CertificateQuerySet(models.QuerySet["Certificate"]):
    def expiring(self) -> Self:
        """In use, and near or past their end."""
        soon = timezone.now() + timedelta(days=max(WARNING_DAYS))
        return self.filter(state="active", not_after__lte=soon).select_related("connection").order_by("not_after")


class Certificate(Tested):
    class State(models.TextChoices):
        STAGED = "staged", _("Staged")
        ACTIVE = "active", _("In use")
        RETIRED = "retired", _("Retired")

    connection = models.ForeignKey(Connection, models.CASCADE, related_name="certificates")
    state = models.CharField(max_length=10, choices=State)
    pem = models.TextField()
    key = SecretField(editable=False)
    not_after = models.DateTimeField(editable=False)
    # The last of `WARNING_DAYS` that was e-mailed.
    warned_days = models.PositiveSmallIntegerField(null=True, editable=False)

    objects = CertificateQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint("connection", condition=models.Q(state="active"), name="one_active_certificate")
        ]

    def __str__(self) -> str:
        return self.subject

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.not_after = self.parsed.not_valid_after_utc
        super().save(*args, **kwargs)

    @property
    def parsed(self) -> x509.Certificate:
        return x509.load_pem_x509_certificate(self.pem.encode())

    @property
    def subject(self) -> str:
        return self.parsed.subject.rfc4514_string()

    @property
    def issuer(self) -> str:
        return self.parsed.issuer.rfc4514_string()

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.parsed)

    @property
    def days_left(self) -> int:
        """Negative once it has expired."""
        return (self.not_after - timezone.now()).days

    @property
    def expires_soon(self) -> bool:
        return self.days_left < max(WARNING_DAYS)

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
    # Raised whenever grants change in the archive, which ends what was cached under the old ones.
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
        return self.archive.search_vocabularies((*self.templates, *lone))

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
    offered = models.BooleanField(default=True)
    fetched = models.BooleanField(default=False)

    class Meta:
        ordering = ["pk"]
        constraints = [models.UniqueConstraint("fonds", "urn", name="unique_template_urn")]

    def __str__(self) -> str:
        return self.urn

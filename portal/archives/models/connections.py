"""Archives that the portal is connected to, and the certificates it shows them."""

from datetime import datetime, timedelta
from typing import Any, Self

from cryptography import x509
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from portal.connectors.archive import Archive
from portal.connectors.configuration import Configuration
from portal.connectors.exchange import Finding, FixityResult
from portal.connectors.registry import archive_class
from portal.core.encryption import Secret, SecretField
from portal.packages.keys import KeyPair, fingerprint
from portal.packages.messages import Message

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
    published_limits = models.JSONField(default=dict, editable=False)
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
            published_limits=self.published_limits,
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
        RETIRED = "retired", pgettext_lazy("certificate", "Retired")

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

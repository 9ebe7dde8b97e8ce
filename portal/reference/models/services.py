"""Reference services, and what the portal sends to one or keeps from it."""

from typing import TYPE_CHECKING

from django.db import models
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Organisation
from portal.connectors.saem.signing import Token
from portal.core.encryption import Secret, SecretField
from portal.packages.messages import Message

if TYPE_CHECKING:
    from portal.connectors.saem.client import Client


class Service(models.Model):
    """A SAEM reference service."""

    class Digest(models.TextChoices):
        SHA512 = "sha512", "SHA-512"
        MD5 = "md5", "MD5"

    name = models.SlugField(_("name"), unique=True)
    url = models.CharField(_("address"), max_length=500)
    token_id = models.CharField(_("token id"), max_length=200)
    secret = SecretField(default=Secret, editable=False)
    digest = models.CharField(_("signature"), max_length=10, choices=Digest, default=Digest.SHA512)
    ca_bundle = models.TextField(_("trusted TLS certificates"), blank=True)
    language = models.CharField(_("language of the terms"), max_length=12, default="fr")
    harvest_hours = models.PositiveSmallIntegerField(_("hours between harvests"), default=24)

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def open(self, timeout: float = 30) -> "Client":
        from portal.connectors.saem.client import Client  # It brings rdflib, which every command would wait for.

        return Client(self.url, Token(self.token_id, self.secret.reveal() or "", self.digest), self.ca_bundle, timeout)


class SchemeChoice(models.Model):
    """The thesauri that an administrator chose. A service without a choice is harvested for all of them."""

    service = models.OneToOneField(Service, models.CASCADE, related_name="+")
    keys = models.JSONField(default=list)

    def __str__(self) -> str:
        return ", ".join(self.keys)


class Link(models.Model):
    """An organisation's place in a service. With an ARK, each of its deposits gets one too."""

    organisation = models.OneToOneField(Organisation, models.CASCADE, related_name="reference_link")
    service = models.ForeignKey(Service, models.PROTECT, related_name="links")
    ark = models.CharField(_("ARK of the organisation"), max_length=200, blank=True)

    def __str__(self) -> str:
        return f"{self.organisation}: {self.ark or self.service}"


class Profile(models.Model):
    """A SEDA profile, in one of the formats that its service offers."""

    FORMATS = {
        "seda2rng": "SEDA 2, RELAX NG",
        "seda1rng": "SEDA 1.0, RELAX NG",
        "seda02rng": "SEDA 0.2, RELAX NG",
        "seda02xsd": "SEDA 0.2, XSD",
    }

    service = models.ForeignKey(Service, models.CASCADE, related_name="profiles")
    ark = models.CharField(max_length=200)
    format = models.CharField(max_length=12, choices=FORMATS)
    title = models.TextField(blank=True)
    schema = models.TextField()
    # The ARKs of the units that may transfer under it.
    agents = models.JSONField(default=list)

    class Meta:
        ordering = ["title", "ark", "-format"]
        constraints = [models.UniqueConstraint("service", "ark", "format", name="unique_profile_format")]

    def __str__(self) -> str:
        return self.title or self.ark


class Fallible(models.Model):
    """Keeps why something failed, to be told in the reader's language."""

    error = models.JSONField(null=True, blank=True)
    error_detail = models.TextField(blank=True)

    class Meta:
        abstract = True

    @property
    def cause(self) -> Message | None:
        return Message.from_json(self.error) if self.error else None


class Submission(Fallible):
    """An authority record sent to a service, which would make a second record of a second sending."""

    class State(models.TextChoices):
        UNKNOWN = "unknown", _("No answer")
        ACCEPTED = "accepted", _("Accepted")
        FAILED = "failed", _("Not accepted")

    organisation = models.ForeignKey(Organisation, models.CASCADE, related_name="+")
    service = models.ForeignKey(Service, models.CASCADE, related_name="+")
    sha256 = models.CharField(max_length=64)
    file_name = models.TextField()
    state = models.CharField(max_length=10, choices=State, default=State.UNKNOWN)
    ark = models.CharField(max_length=200, blank=True)
    sent_at = models.DateTimeField()

    class Meta:
        ordering = ["-sent_at"]
        constraints = [models.UniqueConstraint("organisation", "service", "sha256", name="one_submission_per_record")]

    def __str__(self) -> str:
        return self.file_name

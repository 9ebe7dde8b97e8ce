from typing import TYPE_CHECKING, Any, Self

from django.db import models
from django.utils.translation import gettext, pgettext_lazy
from django.utils.translation import gettext_lazy as _

from portal.archives.models import Fonds, Organisation
from portal.connectors.saem.signing import Token
from portal.core.encryption import Secret, SecretField
from portal.packages.messages import Message

if TYPE_CHECKING:
    from portal.connectors.saem.client import Client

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

        return Client(self.url, Token(self.token_id, self.secret.reveal(), self.digest), self.ca_bundle, timeout)


class Link(models.Model):
    """An organisation's place in a service. With an ARK, each of its deposits gets one too."""

    organisation = models.OneToOneField(Organisation, models.CASCADE, related_name="reference_link")
    service = models.ForeignKey(Service, models.PROTECT, related_name="links")
    ark = models.CharField(_("ARK of the organisation"), max_length=200, blank=True)

    def __str__(self) -> str:
        return f"{self.organisation}: {self.ark or self.service}"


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


class ArkField(models.Model):
    """Where a template carries its ARK, if not in the usual field."""

    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    template = models.CharField(max_length=500)
    field = models.CharField(max_length=200)

    class Meta:
        constraints = [models.UniqueConstraint("fonds", "template", name="one_ark_field_per_template")]

    def __str__(self) -> str:
        return f"{self.template}: {self.field}"


class Ark(models.Model):
    """The ARK of one deposit. It outlives the deposit and the service, as it may be cited anywhere."""

    holder = models.CharField(max_length=100, unique=True)
    fonds = models.ForeignKey(Fonds, models.CASCADE, related_name="+")
    value = models.CharField(max_length=200, blank=True, db_index=True)
    # When a process began to ask for it, so that no other asks meanwhile.
    asked_at = models.DateTimeField(null=True)
    package_id = models.CharField(max_length=500, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint("value", condition=~models.Q(value=""), name="one_holder_per_ark")]

    def __str__(self) -> str:
        return self.value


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


class Harvest(Fallible):
    class State(models.TextChoices):
        WAITING = "waiting", _("Waiting")
        RUNNING = "running", _("Harvesting")
        DONE = "done", _("Finished")
        FAILED = "failed", _("Failed")

    ACTIVE = (State.WAITING, State.RUNNING)

    service = models.ForeignKey(Service, models.CASCADE, related_name="harvests")
    state = models.CharField(max_length=10, choices=State, default=State.WAITING)
    # Only records changed since then are asked for, where the service reports deletions. None asks for all.
    since = models.DateTimeField(null=True)
    # The service's own clock at the start, which is the next harvest's `since`.
    service_time = models.DateTimeField(null=True)
    by_day = models.BooleanField(default=False)
    # Where to go on from.
    step = models.PositiveIntegerField(default=0)
    token = models.TextField(blank=True)
    records = models.PositiveIntegerField(default=0)
    setbacks = models.PositiveIntegerField(default=0)
    restarts = models.PositiveIntegerField(default=0)
    runner = models.UUIDField(null=True)
    # When a waiting harvest may go on, or when a running one last showed life.
    due_at = models.DateTimeField()
    started_at = models.DateTimeField(auto_now_add=True)
    ended_at = models.DateTimeField(null=True)
    summary = models.JSONField(default=dict)

    class Meta:
        ordering = ["-pk"]
        constraints = [
            models.UniqueConstraint(
                "service", condition=models.Q(state__in=["waiting", "running"]), name="one_harvest_at_a_time"
            )
        ]

    def __str__(self) -> str:
        return f"{self.service}: {self.state}"

    @property
    def is_active(self) -> bool:
        return self.state in self.ACTIVE

    @property
    def changes(self) -> list[dict[str, Any]]:
        """For each list that changed, its `name`, the counts of `editions.Changes`, and some of the labels."""
        return [
            {**row, "name": str(TermList(**row["list"])) if row["list"] else gettext("SEDA profiles")}
            for row in self.summary.get("lists", ())
        ]

    @property
    def notes(self) -> list[Message]:
        return [Message.from_json(note) for note in self.summary.get("notes", ())]


class HarvestedPage(models.Model):
    """What one reply said, kept aside until the harvest is whole."""

    harvest = models.ForeignKey(Harvest, models.CASCADE, related_name="pages")
    step = models.CharField(max_length=300)
    items = models.JSONField()

    def __str__(self) -> str:
        return self.step

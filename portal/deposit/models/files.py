"""A deposit's files."""

from collections.abc import Callable
from typing import IO, Self

from django.db import models
from django.db.models.fields.json import KT

from portal.deposit import storage
from portal.deposit.models.deposits import Deposit
from portal.deposit.models.described import Described
from portal.deposit.signature_results import agrees
from portal.packages.signatures.verdicts import SignatureVerdict


class DepositFile(Described):
    """A document, or the detached signature of one. Its bytes never change."""

    deposit = models.ForeignKey(Deposit, models.CASCADE, related_name="files")
    folder = models.TextField(blank=True)
    name = models.TextField()
    position = models.PositiveIntegerField()
    signs = models.ForeignKey("self", models.SET_NULL, null=True, related_name="signatures")
    size = models.PositiveBigIntegerField()
    modified = models.DateTimeField(null=True)
    pieces = models.JSONField(default=list)
    upload_key = models.CharField(max_length=64, blank=True, db_index=True)
    # False for what a ready package holds besides its records: its METS file, and files that it does not list.
    is_record = models.BooleanField(default=True)
    # The `path` that it came with, by which manifests know it, and what `drafting.sources` has made of it.
    source = models.JSONField(default=dict)

    checksums = models.JSONField(default=dict)
    sha256 = models.GeneratedField(
        expression=KT("checksums__sha256"),
        output_field=models.CharField(max_length=64, null=True),
        db_persist=True,
        db_index=True,
    )
    digests = models.JSONField(default=dict)  # By other algorithms, for the manifests that use them.
    format = models.JSONField(default=dict)  # Empty until the file has been inspected.
    verdicts = models.JSONField(default=dict)  # On its signatures, by the id of the file that they were tried on.
    personal_data = models.JSONField(null=True)  # What its text holds. None until it has been read.
    scanned = models.BooleanField(default=False)
    virus = models.CharField(max_length=200, blank=True)

    class Meta:
        ordering = ["folder", "position", "pk"]

    def __str__(self) -> str:
        return self.path

    @property
    def path(self) -> str:
        return f"{self.folder}/{self.name}" if self.folder else self.name

    @property
    def source_path(self) -> str:
        return str(self.source.get("path") or self.path)

    @property
    def is_manifest(self) -> bool:
        """Part of the packaging that another system sent. It is archived, and is no document of its own."""
        return bool(self.source.get("is_manifest"))

    @property
    def mime(self) -> str:
        return self.format.get("mime", "application/octet-stream")

    @property
    def archive_verdict(self) -> dict[str, str]:
        """What the archive made of its signatures."""
        return self.deposit.signatures.get("files", {}).get(str(self.pk), {})

    @property
    def signature_verdicts(self) -> list[SignatureVerdict]:
        """The portal's own. A signature that was also taken out of this file is reported where it lies."""
        stored = self.verdicts.get(str(self.signs_id or self.pk), [])
        if carried := {one["carried_in"] for one in stored if one.get("carried_in")}:
            beside = set(self.deposit.files.filter(sha256__in=carried).values_list("sha256", flat=True))
            stored = [one for one in stored if one.get("carried_in") not in beside]
        return [SignatureVerdict.from_stored(one) for one in stored]

    @property
    def archive_dissent(self) -> dict[str, str]:
        """The archive's verdict, where that is not the portal's own."""
        theirs = self.archive_verdict
        return theirs if theirs and not agrees(theirs, self.signature_verdicts) else {}

    def open(self, guard: Callable[[], None] = lambda: None) -> IO[bytes]:
        return storage.open_pieces(self.pieces, self.path, guard)


class RemovedFileQuerySet(models.QuerySet["RemovedFile"]):
    def undoable(self) -> Self:
        return self.exclude(row="")


class RemovedFile(models.Model):
    """Kept apart, where no query for a deposit's files can meet it. Its restriction outlasts its bytes."""

    deposit = models.ForeignKey(Deposit, models.CASCADE, related_name="removed_files")
    path = models.TextField()
    upload_key = models.CharField(max_length=64, blank=True, db_index=True)
    pieces = models.JSONField(default=list)
    restriction = models.JSONField(default=dict)  # Its access value and that value's origin, if it was restricted.
    row = models.TextField(blank=True)  # As Django serialises it.
    signatures = models.JSONField(default=list)  # The ids of the files that signed it.

    objects = RemovedFileQuerySet.as_manager()

    class Meta:
        ordering = ["-pk"]

    def __str__(self) -> str:
        return self.path

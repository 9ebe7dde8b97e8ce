"""`copies` can be deleted, and are then rebuilt from the archive. `decisions` exist nowhere else."""

from portal.catalogue.models.copies import Harvest, Outline, PolicyCopy, Record, RecordQuerySet
from portal.catalogue.models.decisions import Courier, Decision, Grant, Notice, VaultGrants
from portal.catalogue.models.orders import PolicyOrder
from portal.catalogue.models.readers import ReaderGrant

__all__ = [
    "Courier",
    "Decision",
    "Grant",
    "Harvest",
    "Notice",
    "Outline",
    "PolicyCopy",
    "PolicyOrder",
    "ReaderGrant",
    "Record",
    "RecordQuerySet",
    "VaultGrants",
]

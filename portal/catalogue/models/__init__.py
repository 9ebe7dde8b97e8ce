"""`copies` can be deleted, and are then rebuilt from the archive. `decisions` exist nowhere else."""

from portal.catalogue.models.copies import Harvest, Outline, Record, RecordQuerySet
from portal.catalogue.models.decisions import Grant, VaultGrants

__all__ = ["Grant", "Harvest", "Outline", "Record", "RecordQuerySet", "VaultGrants"]

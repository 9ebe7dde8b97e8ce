"""METS as iArxiu uses it. Reading is lenient, and writing is strict."""

from portal.packages.mets.locations import METS_NAME, entry_names
from portal.packages.mets.namespaces import METS, XLINK
from portal.packages.mets.reading import MAX_METS_BYTES, read_mets
from portal.packages.mets.records import write_record
from portal.packages.mets.writing import write_mets

__all__ = ["MAX_METS_BYTES", "METS", "METS_NAME", "XLINK", "entry_names", "read_mets", "write_mets", "write_record"]

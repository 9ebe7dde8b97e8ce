"""The text of a file, read in a child process so that a file that hangs or kills its reader costs nothing more."""

from portal.packages.extraction.parent import Children, read_text
from portal.packages.extraction.readers import has_reader

__all__ = ["Children", "has_reader", "read_text"]

from portal.custody.models.closing import Act
from portal.custody.models.dates import AutomaticOpening, DueOrder, DueOrderPart

__all__ = ["Act", "AutomaticOpening", "DueOrder", "DueOrderPart"]

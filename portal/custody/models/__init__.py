from portal.custody.models.closing import Act
from portal.custody.models.dates import AutomaticOpening, DueOrder, DueOrderPart
from portal.custody.models.requests import AccessRequest, RequestMail

__all__ = ["AccessRequest", "Act", "AutomaticOpening", "DueOrder", "DueOrderPart", "RequestMail"]

from portal.custody.models.closing import Act, ClosingMail
from portal.custody.models.dates import AutomaticOpening, DueOrder, DueOrderPart
from portal.custody.models.requests import AccessRequest, RequestMail

__all__ = ["AccessRequest", "Act", "AutomaticOpening", "ClosingMail", "DueOrder", "DueOrderPart", "RequestMail"]

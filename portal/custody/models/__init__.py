from portal.custody.models.requests import AccessRequest, RequestMail

__all__ = ["AccessRequest", "RequestMail"]

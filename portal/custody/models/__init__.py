from portal.custody.models.closing import Act, ClosingMail

__all__ = ["Act", "ClosingMail"]

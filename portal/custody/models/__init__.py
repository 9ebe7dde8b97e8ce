from portal.custody.models.closing import Act

__all__ = ["Act"]

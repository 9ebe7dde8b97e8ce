"""Who may open the administration pages, and what they manage there."""

from portal.accounts.authority import managed_fonds, managed_organisations
from portal.accounts.guards import for_administrators, for_site_admins

__all__ = ["for_administrators", "for_site_admins", "managed_fonds", "managed_organisations"]

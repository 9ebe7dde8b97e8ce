"""Who may open the administration pages."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import HttpResponseBase

from portal.accounts.authority import is_administrator, is_site_admin, managed_fonds, managed_organisations
from portal.accounts.guards import Request, View
from portal.accounts.models import User

__all__ = ["for_administrators", "for_site_admins", "managed_fonds", "managed_organisations"]


def _only(allowed: Callable[[User], bool]) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: Request, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if not allowed(request.user):
                raise PermissionDenied
            return view(request, *args, **kwargs)

        return guarded

    return decorate


for_site_admins = _only(is_site_admin)
# Such a view still takes its objects from `managed_fonds` and the like.
for_administrators = _only(is_administrator)

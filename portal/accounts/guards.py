"""How views get their `Access`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponseBase
from django_htmx.middleware import HtmxDetails

from portal.accounts.access import Access, access_to, accesses
from portal.accounts.authority import is_administrator, is_site_admin
from portal.accounts.models import User

View = Callable[..., HttpResponseBase]


class Request(HttpRequest):
    """A request that has passed the sign-in middleware."""

    user: User
    htmx: HtmxDetails
    access: Access
    accesses: list[Access]


def _access_for(request: Request, fonds: int) -> Access | None:
    if request.method != "GET":
        return access_to(request.user, fonds)
    # A page's header lists every fonds, so one query serves both.
    request.accesses = accesses(request.user)
    return next((access for access in request.accesses if access.fonds.pk == fonds), None)


def _fonds_view(allowed: Callable[[Access], bool]) -> Callable[[View], View]:
    """Turns a route's `<int:fonds>` into the view's `access` argument. To an outsider the fonds does not exist."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: Request, fonds: int, **kwargs: Any) -> HttpResponseBase:
            access = _access_for(request, fonds)
            if access is None:
                raise Http404
            request.access = access
            if not allowed(access):
                raise PermissionDenied
            return view(request, access, **kwargs)

        return guarded

    return decorate


for_members = _fonds_view(lambda access: True)
for_downloaders = _fonds_view(lambda access: access.may_download)
for_depositors = _fonds_view(lambda access: access.may_deposit)
for_archivists = _fonds_view(lambda access: access.may_review)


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
# Such a view still takes its objects from `authority.managed_fonds` and the like.
for_administrators = _only(is_administrator)

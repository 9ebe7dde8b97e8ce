"""Every search route exists twice: inside one fonds, and across all of the user's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import redirect
from django.urls import reverse

from portal.accounts.access import Access, accesses
from portal.accounts.guards import Request, for_members
from portal.search.catalogue import Catalogue
from portal.search.models import search_url


@dataclass
class Scope:
    accesses: list[Access]
    fonds_id: int | None = None

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.accesses)

    @cached_property
    def urls(self) -> dict[str, str]:
        args = [self.fonds_id] if self.fonds_id else []
        names = ("fields", "preview", "paste", "save", "export")
        actions = {name: reverse(f"search:{name}", args=args) for name in names}
        return {"search": search_url(self.fonds_id), **actions}


def scoped(view: Callable[[Request, Scope], HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    @for_members
    def in_fonds(request: Request, access: Access) -> HttpResponseBase:
        return view(request, Scope([access], access.fonds.pk))

    @wraps(view)
    def dispatch(request: Request, **route: Any) -> HttpResponseBase:
        if route:
            return in_fonds(request, **route)
        held = accesses(request.user)
        return view(request, Scope(held)) if held else redirect("home")

    return dispatch

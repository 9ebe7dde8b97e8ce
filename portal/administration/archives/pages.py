"""What the views of this package share."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from portal.accounts.authority import managed_fonds
from portal.accounts.guards import Request
from portal.archives.models import Connection, Fonds


def connection_or_404(pk: int) -> Connection:
    return get_object_or_404(Connection, pk=pk)


def fonds_or_404(request: Request, pk: int) -> Fonds:
    return get_object_or_404(managed_fonds(request.user), pk=pk)


def page(request: Request, name: str, **context: Any) -> HttpResponse:
    return render(request, f"administration/archives/{name}.html", context)


def submitted(request: Request) -> dict[str, Any]:
    """The arguments that bind a form on a POST, an empty one included."""
    return {"data": request.POST, "files": request.FILES} if request.method == "POST" else {}

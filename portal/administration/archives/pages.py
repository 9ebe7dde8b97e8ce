"""What the views of this package share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from portal.accounts.guards import Request
from portal.administration.guards import managed_fonds
from portal.archives.models import Connection, Fonds
from portal.packages.errors import TramesaError


def connection_or_404(pk: int) -> Connection:
    return get_object_or_404(Connection, pk=pk)


def fonds_or_404(request: Request, pk: int) -> Fonds:
    return get_object_or_404(managed_fonds(request.user), pk=pk)


def page(request: Request, name: str, **context: Any) -> HttpResponse:
    return render(request, f"administration/archives/{name}.html", context)


def submitted(request: Request) -> dict[str, Any]:
    """The arguments that bind a form on a POST, an empty one included."""
    return {"data": request.POST, "files": request.FILES} if request.method == "POST" else {}


@contextmanager
def refusal_in(form: forms.BaseForm, field: str | None = None) -> Iterator[None]:
    """Shows a refusal on the form, which keeps what was typed."""
    try:
        yield
    except TramesaError as error:
        form.add_error(field, str(error))


@contextmanager
def refusal_as_message(request: Request) -> Iterator[None]:
    try:
        yield
    except TramesaError as error:
        messages.error(request, str(error))

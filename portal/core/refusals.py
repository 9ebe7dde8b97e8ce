"""Showing a refusal on the page where it happened, in place of the error page. Each ends its block."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render

from portal.connectors.errors import ConnectorError, NotFound
from portal.core.errors import http_status
from portal.packages.errors import TramesaError

_NEVER_KEPT = ("csrfmiddlewaretoken", "confirmation")
"""What cannot be undone is confirmed afresh."""


@contextmanager
def refusal_in(form: forms.BaseForm, field: str | None = None) -> Iterator[None]:
    """Shows a refusal on the form, which keeps what was typed."""
    try:
        yield
    except TramesaError as error:
        form.add_error(field, str(error))


@contextmanager
def refusal_as_message(request: HttpRequest) -> Iterator[None]:
    try:
        yield
    except TramesaError as error:
        messages.error(request, str(error))


def keeping_entries(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """For a form that cannot even be shown without the archive. The error page then offers to send it again."""

    @wraps(view)
    def kept(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        try:
            return view(request, *args, **kwargs)
        except ConnectorError as error:
            if request.method != "POST" or isinstance(error, NotFound):
                raise
            sent, status = request.POST, http_status(error)
            entries = {name: sent[name] for name in sent if name not in _NEVER_KEPT}
            texts = (name for name in entries if name == "title" or f"initial-{name}" in entries)
            typed = [entries[name] for name in texts if entries[name] != entries.get(f"initial-{name}")]
            context = {"error": error, "status": status, "entries": entries.items(), "typed": list(filter(None, typed))}
            return render(request, "core/send_again.html", context, status=status)

    return kept

"""Finding what a route names, and answering the pages' polling."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, JsonResponse
from django.shortcuts import get_object_or_404
from django.template.loader import render_to_string

from portal.accounts.access import Access
from portal.deposit.models import Batch, Deposit
from portal.packages.errors import InputError


def deposit_of(access: Access, pk: int) -> Deposit:
    deposit = get_object_or_404(Deposit.objects.visible_to(access).select_related("owner", "batch"), pk=pk)
    deposit.fonds = access.fonds
    return deposit


def batch_of(access: Access, pk: int) -> Batch:
    return get_object_or_404(Batch.objects.owned_by(access), pk=pk)


@contextmanager
def telling_refusals(request: HttpRequest) -> Iterator[None]:
    """A refusal becomes a message on the page that the user returns to."""
    try:
        yield
    except InputError as error:
        messages.error(request, str(error))


def live(
    request: HttpRequest, parts: dict[str, str], context: dict[str, Any], *, settled: bool, **more: Any
) -> JsonResponse:
    """What static/js/deposit-live.js reads: fresh HTML by element id, and whether to ask again."""
    html = {element: render_to_string(template, context, request) for element, template in parts.items()}
    return JsonResponse({"parts": html, "settled": settled, **more}, headers={"Cache-Control": "no-store"})


def is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10

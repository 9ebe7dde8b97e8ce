"""Finding what a route names, and answering the pages' polling."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, JsonResponse, QueryDict
from django.shortcuts import get_object_or_404
from django.template.loader import render_to_string
from django.utils.translation import gettext as _

from portal.accounts.access import Access
from portal.deposit.drafting.files import some_of
from portal.deposit.models import Batch, Deposit, DepositQuerySet
from portal.packages.errors import InputError


def deposits_of(access: Access) -> DepositQuerySet:
    """Through the fonds, so that each has it at hand."""
    return access.fonds.deposits.visible_to(access)


def deposit_of(access: Access, pk: int) -> Deposit:
    return get_object_or_404(deposits_of(access).with_completeness().select_related("owner", "batch"), pk=pk)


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
    html |= more.pop("drawn", {})
    return JsonResponse({"parts": html, "settled": settled, **more}, headers={"Cache-Control": "no-store"})


def is_number(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 10


def number_in(data: QueryDict, name: str) -> int:
    """0 for anything else."""
    return int(text) if is_number(text := str(data.get(name, ""))) else 0


def versions_in(texts: Iterable[str]) -> dict[int, int]:
    """By id, from each `id:version` that a page showed."""
    pairs = (pair.partition(":")[::2] for text in texts for pair in text.split())
    return {int(pk): int(version) for pk, version in pairs if is_number(pk) and is_number(version)}


def tell_of_changed(request: HttpRequest, deposits: Sequence[Deposit]) -> None:
    if deposits:
        text = _("“%(title)s” has changed since you opened this page. Look at it again first.")
        messages.warning(request, text % {"title": some_of(list(map(str, deposits)), most=5)})

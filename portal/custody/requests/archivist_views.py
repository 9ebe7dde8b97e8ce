from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from portal.accounts.access import Access, access_to
from portal.accounts.guards import Request, for_archivists
from portal.catalogue import prospects
from portal.core.paging import page_of
from portal.core.refusals import refusal_as_message, refusal_in
from portal.custody.closing import closed
from portal.custody.models import AccessRequest
from portal.custody.requests import deciding, desk
from portal.custody.requests.forms import EndForm, GrantForm, RefusalForm
from portal.custody.requests.texts import LONGEST_REFERENCE
from portal.packages.errors import TramesaError
from portal.packages.text import one_line


@require_GET
@never_cache
@for_archivists
def queue(request: Request, access: Access) -> HttpResponse:
    every = AccessRequest.objects.to_be_handled_by(access).select_related("reader")
    lists = {"waiting": every.waiting().order_by("pk"), "running": every.running().order_by("until"), "all": every}
    show = request.GET.get("show", "")
    show = show if show in lists else "waiting"
    return render(request, "custody/requests/queue.html", {"page": page_of(request, lists[show]), "show": show})


@never_cache
@for_archivists
def handle(request: Request, access: Access, pk: int) -> HttpResponse:
    """Searching, choosing and checking all post here, so that each keeps what the others have entered."""
    asked = _handled(access, pk)
    if not asked.is_waiting:
        if request.method == "POST":
            return _too_late(request, asked)
        return _outcome(request, access, asked, EndForm())
    step, chosen = request.POST.get("step"), list(dict.fromkeys(request.POST.getlist("record")))
    if step not in ("check", "grant"):
        entered = {name: request.POST[name] for name in GrantForm.base_fields if name in request.POST}
        return _choosing(request, access, asked, GrantForm(initial=entered), chosen)
    form = GrantForm(request.POST)
    if form.is_valid():
        terms = form.terms(chosen)
        if step == "grant":
            with refusal_as_message(request):
                deciding.grant(access, asked, terms, request.POST.get("token", ""))
                return _back_to(asked)
            if not _handled(access, pk).is_waiting:
                return _back_to(asked)
        with refusal_in(form):
            context = {"asked": asked, "form": form, "terms": terms, "preview": deciding.preview(access, asked, terms)}
            context["closings"] = closed.among(access, chosen)
            return render(request, "custody/requests/check.html", context)
    return _choosing(request, access, asked, form, chosen)


@never_cache
@for_archivists
def refuse(request: Request, access: Access, pk: int) -> HttpResponse:
    asked, form = _handled(access, pk), RefusalForm(request.POST or None)
    if not asked.is_waiting:
        return _too_late(request, asked)
    if form.is_valid():
        with refusal_in(form):
            deciding.refuse(access, asked, form.cleaned_data["reason"])
            return _back_to(asked)
    return render(request, "custody/requests/refuse.html", {"asked": asked, "form": form})


@never_cache
@for_archivists
def end(request: Request, access: Access, pk: int) -> HttpResponse:
    asked, form = _handled(access, pk), EndForm(request.POST)
    if request.method != "POST" or asked.is_waiting:
        return _back_to(asked)
    if not form.is_valid():
        return _outcome(request, access, asked, form)
    with refusal_as_message(request):
        deciding.end(access, asked, form.cleaned_data["reason"])
    return _back_to(asked)


def _choosing(
    request: Request, access: Access, asked: AccessRequest, form: GrantForm, chosen: list[str]
) -> HttpResponse:
    text = one_line(request.POST.get("q", asked.reference))[:LONGEST_REFERENCE]
    context: dict[str, Any] = {
        "asked": asked,
        "form": form,
        "q": text,
        "reader": access_to(asked.reader, asked.fonds_id),
    }
    if text:
        try:
            context["matches"] = matches = desk.find(access, text)
            context["found"] = [one for one in matches.records if one.id not in chosen]
        except TramesaError as error:
            context["error"] = error
    context["chosen"] = prospects.listed(access, chosen)
    context["closings"] = closed.among(access, (one.id for one in (*context["chosen"], *context.get("found", ()))))
    return render(request, "custody/requests/handle.html", context)


def _outcome(request: Request, access: Access, asked: AccessRequest, form: EndForm) -> HttpResponse:
    granted = desk.granted(access, asked)
    falls_short = any(one.prospect and one.prospect.falls_short for one in granted)
    closings = closed.among(access, (one.grant.package_id for one in granted))
    context = {"asked": asked, "form": form, "granted": granted, "falls_short": falls_short, "closings": closings}
    return render(request, "custody/requests/outcome.html", context)


def _handled(access: Access, pk: int) -> AccessRequest:
    return get_object_or_404(AccessRequest.objects.to_be_handled_by(access).select_related("reader"), pk=pk)


def _too_late(request: Request, asked: AccessRequest) -> HttpResponse:
    messages.warning(request, _("This request has been answered or withdrawn meanwhile. Nothing was changed."))
    return _back_to(asked)


def _back_to(asked: AccessRequest) -> HttpResponse:
    return redirect("custody:request-handle", asked.fonds_id, asked.pk)

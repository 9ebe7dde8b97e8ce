from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_POST

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_members
from portal.catalogue import prospects
from portal.connectors.errors import ConnectorError
from portal.core.paging import page_of
from portal.core.refusals import refusal_as_message, refusal_in
from portal.custody.models import AccessRequest
from portal.custody.requests import asking
from portal.custody.requests.forms import AskForm


@require_GET
@never_cache
def mine(request: Request) -> HttpResponse:
    made = AccessRequest.objects.made_by(request.user).select_related("fonds__organisation")
    return render(request, "custody/requests/mine.html", {"page": page_of(request, made)})


@for_members
def ask(request: Request, access: Access) -> HttpResponse:
    form = AskForm(request.POST or None, initial={name: request.GET.get(name, "") for name in ("reference", "need")})
    if form.is_valid():
        with refusal_in(form):
            made = asking.ask(access, **form.cleaned_data)
            messages.success(request, _("Your request has been sent to the archivists."))
            return redirect(made)
    return render(request, "custody/requests/ask.html", {"form": form})


@require_GET
@never_cache
@for_members
def follow(request: Request, access: Access, pk: int) -> HttpResponse:
    asked = _own(access, pk)
    context: dict[str, object] = {"asked": asked}
    if asked.is_running:
        granted = list(asked.grants.values_list("package_id", flat=True))
        try:
            records = prospects.within_reach(access, granted)
            context |= {"records": records, "lacking": len(granted) - len(records)}
        except ConnectorError as error:
            context["error"] = error
    return render(request, "custody/requests/follow.html", context)


@require_POST
@for_members
def withdraw(request: Request, access: Access, pk: int) -> HttpResponse:
    asked = _own(access, pk)
    with refusal_as_message(request):
        asking.withdraw(access, asked)
    return redirect(asked)


def _own(access: Access, pk: int) -> AccessRequest:
    return get_object_or_404(AccessRequest.objects.made_by(access.user), fonds=access.fonds, pk=pk)

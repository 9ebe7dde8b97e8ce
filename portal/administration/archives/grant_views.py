"""Which archive groups read a fonds' restricted records."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts.guards import Request, for_administrators
from portal.administration.archives.fonds_forms import GrantForm
from portal.administration.archives.grant_list import GrantList
from portal.administration.archives.pages import fonds_or_404, page, submitted
from portal.catalogue import grants
from portal.core.refusals import refusal_as_message, refusal_in


@for_administrators
def index(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    form, listed = GrantForm(**submitted(request)), GrantList(fonds)
    if form.is_valid():
        with refusal_in(form):
            doubts = listed.doubts(grants.add(request.user, fonds, **form.cleaned_data))
            if doubts:
                messages.warning(request, " ".join([_("The grant is added, but it opens nothing yet."), *doubts]))
            else:
                messages.success(request, _("The grant is added."))
            return redirect("administration:fonds_grants", pk)
    if grants.are_set_elsewhere(fonds):
        return page(request, "grants", fonds=fonds, elsewhere=grants.BY_SETTING)
    lines = None
    with refusal_as_message(request):
        lines = listed.lines()
    return page(request, "grants", fonds=fonds, form=form, listed=listed, lines=lines)


@require_POST
@for_administrators
def remove(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    with refusal_as_message(request):
        grants.remove(request.user, fonds, request.POST.get("group", ""), request.POST.get("series", ""))
        messages.success(request, _("The grant is removed."))
    return redirect("administration:fonds_grants", pk)


@require_POST
@for_administrators
def confirm(request: Request, pk: int) -> HttpResponse:
    grants.confirm(request.user, fonds_or_404(request, pk))
    messages.success(request, _("The grants are confirmed."))
    return redirect("administration:fonds_grants", pk)

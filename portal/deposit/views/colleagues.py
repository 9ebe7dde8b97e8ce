"""Handing work to a colleague, and the page on which archivists take it over."""

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.deposit import handover, workload
from portal.deposit.models import Batch, Deposit
from portal.deposit.views.shared import number_in, telling_refusals

SHOWN_WORKS = 50


def hand_over(request: Request, access: Access, work: Deposit | Batch) -> HttpResponse:
    colleague = handover.hand_over(access, work, number_in(request.POST, "colleague"))
    messages.success(request, _("“%(title)s” is now with %(name)s.") % {"title": work, "name": colleague})
    return redirect("deposit:list", access.fonds.pk)


@require_http_methods(["GET", "POST"])
@for_archivists
def unfinished(request: Request, access: Access) -> HttpResponse:
    if not handover.may_take_over(access):
        raise PermissionDenied
    found = workload.unfinished_by_others(access)
    if request.method == "GET":
        return render(request, "deposit/unfinished.html", {"colleagues": found, "shown": f":{SHOWN_WORKS}"})
    person, wanted = number_in(request.POST, "person"), request.POST.get("work")
    works = [work for one in found for work in one.works if one.user.pk == person or work.get_absolute_url() == wanted]
    with telling_refusals(request):
        if taken := handover.take_over(access, works):
            messages.success(request, _("You have taken it over. It is now among your own deposits."))
            return redirect(taken[0]) if len(taken) == 1 else redirect("deposit:list", access.fonds.pk)
        messages.info(request, _("It has been submitted or passed on meanwhile."))
    return redirect(request.path)

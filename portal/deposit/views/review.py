"""The archivists' queue."""

from urllib.parse import urlencode

from django.contrib import messages
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.core.paging import page_of
from portal.deposit import workflow
from portal.deposit.filters import QueueFilter
from portal.deposit.models import Batch, DepositQuerySet
from portal.deposit.states import State
from portal.deposit.views.shared import deposits_of, tell_of_changed, telling_refusals, versions_in

PAGE_SIZE = 100


def waiting(access: Access) -> DepositQuerySet:
    return deposits_of(access).filter(state=State.REVIEW).order_by("submitted_at", "pk")


@require_http_methods(["GET", "POST"])
@for_archivists
def queue(request: Request, access: Access) -> HttpResponse:
    if request.method == "POST":
        ticked = versions_in(request.POST.getlist("deposit"))
        if not ticked:
            messages.info(request, _("Select the deposits first."))
        elif request.POST.get("action") == "check":
            chosen = urlencode({"deposit": list(ticked)[:PAGE_SIZE]}, doseq=True)
            return redirect(f"{reverse('deposit:review-summary', args=[access.fonds.pk])}?{chosen}")
        else:
            _decide(request, access, ticked)
        return redirect(request.get_full_path())
    form = QueueFilter(request.GET, access, waiting(access))
    deposits = form.narrowed()
    batches = (
        Batch.objects.filter(deposits__in=deposits.order_by()).annotate(count=Count("deposits")).select_related("owner")
    )
    page = page_of(request, deposits.with_completeness().select_related("owner", "batch"), PAGE_SIZE)
    return render(request, "deposit/review.html", {"form": form, "page": page, "batches": batches.order_by("pk")})


def _decide(request: Request, access: Access, versions: dict[int, int]) -> None:
    returning, done, changed = request.POST.get("action") == "return", 0, []
    with telling_refusals(request):
        for deposit in deposits_of(access).filter(pk__in=versions).order_by("pk"):
            try:
                if returning:
                    workflow.send_back(access, deposit, request.POST.get("reason", ""))
                else:
                    workflow.approve(access, deposit, versions[deposit.pk])
                done += 1
            except (workflow.Changed, workflow.Incomplete):
                changed.append(deposit)
    tell_of_changed(request, changed)
    if done and returning:
        text = ngettext("%(count)s deposit was returned.", "%(count)s deposits were returned.", done)
        messages.success(request, text % {"count": done})
    elif done:
        text = ngettext("%(count)s deposit was approved.", "%(count)s deposits were approved.", done)
        messages.success(request, text % {"count": done})

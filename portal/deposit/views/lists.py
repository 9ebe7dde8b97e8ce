"""The list of deposits, the start of a new one, and the archivists' queue."""

from collections.abc import Iterator

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_GET, require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists, for_depositors
from portal.core.paging import page_of
from portal.deposit import workflow
from portal.deposit.drafting import drafts
from portal.deposit.forms import FilterForm
from portal.deposit.models import Batch, Deposit
from portal.deposit.states import State
from portal.deposit.views.shared import is_number, telling_refusals

REVIEW_PAGE_SIZE = 100


@require_GET
@for_depositors
def deposit_list(request: Request, access: Access) -> HttpResponse:
    form = FilterForm(request.GET)
    deposits = form.narrow(Deposit.objects.visible_to(access), access).for_lists().order_by("-updated_at", "-pk")
    return render(request, "deposit/list.html", {"form": form, "page": page_of(request, deposits)})


@require_http_methods(["GET", "POST"])
@for_depositors
def new(request: Request, access: Access) -> HttpResponse:
    templates = {template.urn: template for template in access.fonds.templates}
    if request.method == "GET":
        context = {"templates": templates.values(), "case_files": [t for t in templates.values() if t.is_case_file]}
        return render(request, "deposit/new.html", context)
    if "ready" in request.POST:
        return redirect(drafts.create(access, None))
    template = templates.get(request.POST.get("template") or request.POST.get("batch", ""))
    if template is None:
        raise Http404
    if "batch" in request.POST:
        return redirect(Batch.objects.create(fonds=access.fonds, owner=access.user, template_urn=template.urn))
    return redirect(drafts.create(access, template))


@require_http_methods(["GET", "POST"])
@for_archivists
def review(request: Request, access: Access) -> HttpResponse:
    if request.method == "POST":
        with telling_refusals(request):
            _decide(request, access)
        return redirect("deposit:review", access.fonds.pk)
    waiting = Deposit.objects.visible_to(access).filter(state=State.REVIEW).select_related("owner", "batch")
    page = page_of(request, waiting.order_by("submitted_at", "pk"), REVIEW_PAGE_SIZE)
    return render(request, "deposit/review.html", {"page": page})


def _decide(request: Request, access: Access) -> None:
    returning, done = request.POST.get("action") == "return", 0
    for deposit, version in _ticked(request, access):
        try:
            if returning:
                workflow.send_back(access, deposit, request.POST.get("reason", ""))
            else:
                workflow.approve(access, deposit, version)
            done += 1
        except workflow.Changed:
            text = _("“%(title)s” has changed since you opened this page. Look at it again first.")
            messages.warning(request, text % {"title": deposit})
    if done and returning:
        text = ngettext("%(count)s deposit was returned.", "%(count)s deposits were returned.", done)
        messages.success(request, text % {"count": done})
    elif done:
        text = ngettext("%(count)s deposit was approved.", "%(count)s deposits were approved.", done)
        messages.success(request, text % {"count": done})
    elif not request.POST.get("deposit"):
        messages.info(request, _("Select the deposits first."))


def _ticked(request: Request, access: Access) -> Iterator[tuple[Deposit, int]]:
    """Each box holds an id and the version that the page showed."""
    pairs = (box.partition(":")[::2] for box in request.POST.getlist("deposit"))
    versions = {int(pk): int(version) for pk, version in pairs if is_number(pk) and is_number(version)}
    for deposit in Deposit.objects.visible_to(access).filter(pk__in=versions).order_by("pk"):
        yield deposit, versions[deposit.pk]

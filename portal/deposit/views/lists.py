"""The list of deposits, the start of a new one, and the transfer register."""

import tempfile
from contextlib import ExitStack

from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_GET, require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.core.paging import page_of
from portal.core.serving import serve_file
from portal.deposit import register, workload
from portal.deposit.drafting import drafts, folders
from portal.deposit.filters import ListFilter, RegisterFilter
from portal.deposit.models import Batch
from portal.deposit.views.shared import deposits_of, telling_refusals
from portal.packages.sheets import XLSX_MIME

_EXPORTS = {"xlsx": XLSX_MIME, "csv": "text/csv"}


@require_GET
@for_depositors
def deposit_list(request: Request, access: Access) -> HttpResponse:
    form = ListFilter(request.GET, access, deposits_of(access).begun())
    deposits = form.narrowed().for_lists().with_completeness().order_by("-updated_at", "-pk")
    batches = workload.incomplete_batches().filter(fonds=access.fonds, owner=access.user)
    return render(request, "deposit/list.html", {"form": form, "page": page_of(request, deposits), "batches": batches})


@require_http_methods(["GET", "POST"])
@for_depositors
def new(request: Request, access: Access) -> HttpResponse:
    templates = {template.urn: template for template in access.fonds.templates}
    folder = folders.chosen(access, request.GET.get("folder", ""))
    if request.method == "GET":
        case_files = [template for template in templates.values() if template.is_case_file]
        context = {"templates": templates.values(), "case_files": case_files, "folder": folder}
        return render(request, "deposit/new.html", context)
    if "ready" in request.POST:
        return redirect(drafts.create(access, None, folder=folder))
    template = templates.get(request.POST.get("template") or request.POST.get("batch", ""))
    if template is None:
        raise Http404
    if "batch" in request.POST:
        batch = Batch.objects.create(fonds=access.fonds, owner=access.user, template_urn=template.urn, folder=folder)
        return redirect(batch)
    return redirect(drafts.create(access, template, folder=folder))


@require_GET
@for_depositors
def transfer_register(request: Request, access: Access) -> HttpResponseBase:
    form = RegisterFilter(request.GET, access, register.entries(access))
    deposits = form.narrowed()
    if form.is_valid() and (kind := request.GET.get("export", "")) in _EXPORTS:
        with telling_refusals(request), ExitStack() as stack:
            register.export(access, deposits, out := stack.enter_context(tempfile.TemporaryFile()), kind)
            out.seek(0)
            stack.pop_all()  # The response closes it.
            return serve_file(out, f"{_('Transfer register')} {access.fonds}.{kind}", _EXPORTS[kind])
    context = {"form": form, "page": page_of(request, deposits.for_lists()), "totals": register.totals(deposits)}
    return render(request, "deposit/register.html", context)

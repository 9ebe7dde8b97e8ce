"""The list of records that are due, for a fonds' archivists."""

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext, ngettext
from django.views.decorators.http import require_POST, require_safe

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.core.paging import page_of
from portal.core.refusals import refusal_as_message, refusal_in
from portal.custody.dates import automatic, due, orders
from portal.custody.dates.forms import KeepForm, OpenForm
from portal.custody.dates.selection import PAGE_SIZE, Selection
from portal.custody.models import DueOrder


@require_safe
@for_archivists
def due_list(request: Request, access: Access) -> HttpResponse:
    selection = Selection(access, series=request.GET.get("series", ""))
    page, choice = page_of(request, selection.records, PAGE_SIZE), automatic.choice_of(access.fonds)
    context = {
        "selection": selection,
        "page": page,
        "openings": due.openings(access.fonds, page),
        "all_series": due.by_series(access.fonds, due.due_for(access)),
        "choice": choice,
        "unconfirmed": choice and automatic.unconfirmed(choice),
        "orders": orders.recent(access),
    }
    return render(request, "custody/dates/list.html", context)


@for_archivists
def decide(request: Request, access: Access, opens: bool) -> HttpResponse:
    """The list sends its choice here to be checked. Only this page's own form, with its digest, does anything."""
    sent = request.POST or request.GET
    selection = Selection(access, None if "all" in sent else sent.getlist("record"), sent.get("series", ""))
    if not selection.seen:
        if selection.package_ids == []:
            messages.error(request, gettext("Tick the records first."))
        else:
            messages.warning(request, gettext("None of these records is due any longer, so nothing was done."))
        return redirect("custody:due", access.fonds.pk)
    digest = request.POST.get("digest")
    data = None if digest is None else request.POST
    form = OpenForm(data, initial={"reason": gettext("The opening date was reached.")}) if opens else KeepForm(data)
    if digest is not None and form.is_valid():
        with refusal_in(form):
            reason = form.cleaned_data["reason"]
            if opens:
                _report(request, orders.open_due(selection, digest, reason))
            else:
                _report(request, orders.keep_closed(selection, digest, reason, form.cleaned_data["until"]))
            return redirect("custody:due", access.fonds.pk)
    # A form that came back for a mistake must not take on changes that nobody was told of.
    if digest and form.errors and not form.non_field_errors():
        with refusal_in(form):
            selection.require(digest)
    is_automatic = automatic.choice_of(access.fonds) is not None
    context = {"selection": selection, "form": form, "opens": opens, "opens_automatically": is_automatic}
    return render(request, "custody/dates/check.html", context)


@require_POST
@for_archivists
def stop(request: Request, access: Access) -> HttpResponse:
    if (order := request.POST.get("order", "")).isdecimal() and len(order) < 19:
        orders.stop(access, int(order))
    return redirect("custody:due", access.fonds.pk)


@for_archivists
def automatic_opening(request: Request, access: Access) -> HttpResponse:
    if "off" in request.POST:
        automatic.turn_off(access)
        messages.success(request, gettext("Automatic opening is off. Records that fall due wait for an archivist."))
        return redirect("custody:due", access.fonds.pk)
    if request.method == "POST":
        with refusal_as_message(request):
            automatic.confirm(access, request.POST.get("digest", ""))
            messages.success(request, gettext("Automatic opening is on, under the rules as they are now."))
            return redirect("custody:due", access.fonds.pk)
    choice = automatic.choice_of(access.fonds)
    context = {
        "selection": automatic.would_open(access),
        "choice": choice,
        "unconfirmed": choice and automatic.unconfirmed(choice),
    }
    return render(request, "custody/dates/automatic.html", context)


def _report(request: Request, order: DueOrder) -> None:
    if order.pk:
        return  # The list shows its progress.
    if order.opens:
        done = ngettext("%(count)s record is now public.", "%(count)s records are now public.", order.done)
    else:
        done = ngettext("%(count)s record stays closed.", "%(count)s records stay closed.", order.done)
    messages.success(request, done % {"count": order.done})
    if order.done < order.total:
        messages.warning(request, gettext("The others changed meanwhile, and were left as they are."))

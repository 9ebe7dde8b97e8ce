from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts import authority
from portal.accounts.access import Access
from portal.accounts.guards import Request, for_administrators, for_archivists
from portal.core.refusals import refusal_as_message, refusal_in
from portal.preservation import cases, checks, losses
from portal.preservation.concerns import concerns
from portal.preservation.forms import LossForm, RecordForm
from portal.preservation.picture import Picture
from portal.preservation.scope import Scope


@for_administrators
def overview(request: Request) -> HttpResponse:
    return _page(request, Scope.of_administrator(request.user), "administration/base.html")


@for_archivists
def of_fonds(request: Request, access: Access) -> HttpResponse:
    return _page(request, Scope.of_archivist(access), "base.html")


@for_administrators
def record_loss(request: Request, fonds: int) -> HttpResponse:
    managed, package = get_object_or_404(authority.managed_fonds(request.user), pk=fonds), _package(request)
    form = LossForm(request.POST or None, initial={"package": package})
    if form.is_valid():
        with refusal_in(form):
            losses.record_loss(request.user, managed, package, form.cleaned_data["reason"])
            messages.success(request, _("The loss is on record."))
            return redirect("preservation:overview")
    [case] = cases.completed(request.user, [cases.Case(package, managed, timezone.now())])
    return render(request, "preservation/loss.html", {"form": form, "fonds": managed, "case": case})


@require_POST
@for_administrators
def archive_again(request: Request, fonds: int) -> HttpResponse:
    managed = get_object_or_404(authority.managed_fonds(request.user), pk=fonds)
    with refusal_as_message(request):
        losses.archive_again(request.user, managed, _package(request))
        messages.success(request, _("It is on its way to the archive, where it gets a new id."))
    return redirect("preservation:overview")


def _page(request: Request, scope: Scope, frame: str) -> HttpResponse:
    if request.method == "POST":
        with refusal_as_message(request):
            checks.check_now(scope)
            messages.success(request, _("The check has started. It goes on if you leave this page."))
        return redirect(request.path)
    picture = Picture.live(scope)
    context = {"frame": frame, "scope": scope, "picture": picture, "concerns": concerns(picture)}
    return render(request, "preservation/page.html", context)


def _package(request: Request) -> str:
    form = RecordForm(request.POST or request.GET)
    if not form.is_valid():
        raise Http404
    return form.cleaned_data["package"]

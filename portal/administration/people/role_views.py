from django.contrib import messages
from django.contrib.auth.models import Group
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts import authority, memberships
from portal.accounts.access import access_to
from portal.accounts.guards import Request, for_administrators
from portal.accounts.models import Membership
from portal.administration.people.account_views import tell_of_unfinished
from portal.administration.people.forms import GrantForm, PeopleFilter, TermsForm
from portal.administration.people.table import lay_out, matching
from portal.connectors.archive import Capability
from portal.core.paging import page_of
from portal.core.refusals import refusal_in

PAGE_SIZE = 50


@for_administrators
def table(request: Request) -> HttpResponse:
    form = PeopleFilter(request.user, request.GET)
    form.full_clean()
    fonds = authority.managed_fonds(request.user).filter(active=True)
    if organisation := form.cleaned_data.get("organisation"):
        fonds = fonds.filter(organisation=organisation)
    page = page_of(request, matching(request.user, **form.cleaned_data), PAGE_SIZE)
    columns, rows = lay_out(list(page), list(fonds))
    context = {"form": form, "page": page, "columns": columns, "rows": rows}
    return render(request, "administration/people/table.html", context)


@for_administrators
def grant(request: Request) -> HttpResponse:
    form = GrantForm(request.user, request.POST or None, initial=request.GET.dict())
    if form.is_valid():
        with refusal_in(form):
            return _saved(request, memberships.grant(request.user, **form.cleaned_data))
    return render(request, "administration/people/role.html", {"form": form})


@for_administrators
def change(request: Request, membership: int) -> HttpResponse:
    held = get_object_or_404(authority.managed_memberships(request.user), pk=membership)
    form = TermsForm(request.user, request.POST or None, initial=held.terms)
    if form.is_valid():
        with refusal_in(form):
            return _saved(request, memberships.grant(request.user, held.holder, held.fonds, **form.cleaned_data))
    context = {"form": form, "membership": held, "own": authority.affects_own_access(request.user, held.holder)}
    return render(request, "administration/people/role.html", context)


@for_administrators
@require_POST
def revoke(request: Request, membership: int) -> HttpResponse:
    held = get_object_or_404(authority.managed_memberships(request.user), pk=membership)
    memberships.revoke(request.user, held)
    names = {"name": held.holder, "fonds": held.fonds}
    messages.success(request, _("The role of %(name)s in %(fonds)s has been removed.") % names)
    if held.user and not ((left := access_to(held.user, held.fonds_id)) and left.may_deposit):
        tell_of_unfinished(request, held.user, authority.managed_fonds(request.user).filter(pk=held.fonds_id))
    return redirect("administration:people")


@for_administrators
def assertion(request: Request, person: int, fonds: int) -> HttpResponse:
    user = get_object_or_404(authority.visible_people(request.user), pk=person)
    theirs = access_to(user, get_object_or_404(authority.managed_fonds(request.user), pk=fonds).pk)
    if theirs is None:
        raise Http404
    identities = [(_("When searching and reading"), theirs.identity)]
    if theirs.may_download and theirs.download_identity != theirs.identity:
        identities.append((_("When downloading"), theirs.download_identity))
    if theirs.may_deposit and theirs.deposit_identity != theirs.identity:
        identities.append((_("When sending a deposit"), theirs.deposit_identity))
    asserts = Capability.ASSERTION in theirs.archive.capabilities
    previews = [(when, who, theirs.archive.assertion(who) if asserts else "") for when, who in identities]
    context = {"person": user, "fonds": theirs.fonds, "previews": previews}
    return render(request, "administration/people/assertion.html", context)


def _saved(request: Request, membership: Membership) -> HttpResponse:
    messages.success(request, _("The role has been saved. It applies from the next request."))
    page = "administration:group" if isinstance(membership.holder, Group) else "administration:person"
    return redirect(page, membership.holder.pk)

from django.contrib import messages
from django.contrib.auth.models import Group
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts import authority, groups
from portal.accounts.guards import Request, for_administrators, for_site_admins
from portal.administration.people.forms import GroupForm, MemberForm, ProviderForm
from portal.core.paging import page_of
from portal.core.refusals import refusal_in

PAGE_SIZE = 50


@for_administrators
def index(request: Request) -> HttpResponse:
    form = GroupForm(request.user, request.POST or None)
    if form.is_valid():
        with refusal_in(form, "name"):
            return redirect("administration:group", groups.create(request.user, **form.cleaned_data).pk)
    found = authority.visible_groups(request.user).select_related("scope__organisation").annotate(size=Count("user"))
    page = page_of(request, found.order_by("name"), PAGE_SIZE)
    return render(request, "administration/people/groups.html", {"form": form, "page": page})


@for_administrators
def detail(request: Request, group: int) -> HttpResponse:
    return _page(request, get_object_or_404(authority.visible_groups(request.user), pk=group))


@for_administrators
@require_POST
def add_member(request: Request, group: int) -> HttpResponse:
    found, form = _managed(request, group), MemberForm(request.user, request.POST)
    if form.is_valid():
        with refusal_in(form, "user"):
            groups.add_member(request.user, found, form.cleaned_data["user"])
            return redirect("administration:group", group)
    return _page(request, found, member_form=form)


@for_administrators
@require_POST
def remove_member(request: Request, group: int, person: int) -> HttpResponse:
    found = _managed(request, group)
    groups.remove_member(request.user, found, get_object_or_404(found.user_set, pk=person))
    return redirect("administration:group", group)


@for_site_admins
@require_POST
def map_to_provider(request: Request, group: int) -> HttpResponse:
    found, form = _managed(request, group), ProviderForm(request.POST)
    if not form.is_valid():
        return _page(request, found, provider_form=form)
    groups.map_to_provider(request.user, found, **form.cleaned_data)
    messages.success(request, _("The group has been saved."))
    return redirect("administration:group", group)


@for_administrators
@require_POST
def delete(request: Request, group: int) -> HttpResponse:
    groups.delete(request.user, _managed(request, group))
    messages.success(request, _("The group and its roles have been deleted."))
    return redirect("administration:groups")


def _managed(request: Request, group: int) -> Group:
    return get_object_or_404(authority.managed_groups(request.user), pk=group)


def _page(request: Request, group: Group, **bound_forms: object) -> HttpResponse:
    scope, held = groups.scope_of(group), authority.managed_memberships(request.user).filter(group=group)
    context = {
        "group": group,
        "scope": scope,
        "managed": authority.managed_groups(request.user).filter(pk=group.pk).exists(),
        "own": authority.affects_own_access(request.user, group),
        "memberships": held.select_related("fonds__organisation").order_by("fonds"),
        "page": page_of(request, group.user_set.order_by("username"), PAGE_SIZE),
        "member_form": MemberForm(request.user),
        "provider_form": ProviderForm(initial={"provider": scope.provider, "provider_group": scope.provider_group}),
    }
    return render(request, "administration/people/group.html", context | bound_forms)

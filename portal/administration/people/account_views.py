from django.contrib import messages
from django.db.models import Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from portal.accounts import authority, certificates, people, totp
from portal.accounts.guards import Request, for_administrators, for_site_admins
from portal.accounts.models import User
from portal.administration.people.forms import CertificateForm, EditAccountForm
from portal.archives.models import Fonds
from portal.core.refusals import refusal_in
from portal.deposit import workload


@for_administrators
def detail(request: Request, person: int) -> HttpResponse:
    user = get_object_or_404(authority.visible_people(request.user), pk=person)
    held = authority.managed_memberships(request.user).filter(Q(user=user) | Q(group__in=user.groups.all()))
    context = {
        "person": user,
        "memberships": held.select_related("fonds__organisation", "group").order_by("fonds", "pk"),
        "groups": authority.visible_groups(request.user).filter(user=user).order_by("name"),
        "own": authority.affects_own_access(request.user, user),
        "has_totp": totp.is_enabled(user),
        "may_have_password": people.may_have_password(user),
        "certificate": certificates.registered(user),
        "unfinished": workload.unfinished_of(user, authority.managed_fonds(request.user)),
    }
    return render(request, "administration/people/person.html", context)


@for_site_admins
def edit(request: Request, person: int) -> HttpResponse:
    user = get_object_or_404(User, pk=person)
    form = EditAccountForm(request.POST or None, instance=user)
    if form.is_valid():
        with refusal_in(form):
            people.save(request.user, user, form.changed_data)
            return _done(request, user, _("The account has been saved."))
    return render(request, "administration/people/account.html", {"form": form, "person": user})


@for_site_admins
@require_POST
def set_active(request: Request, person: int) -> HttpResponse:
    user, active = get_object_or_404(User, pk=person), request.POST.get("active") == "yes"
    people.set_active(request.user, user, active)
    if not active:
        tell_of_unfinished(request, user, authority.managed_fonds(request.user))
    return _done(request, user, _("The account is active again.") if active else _("The account is deactivated."))


@for_site_admins
@require_POST
@never_cache
def password_link(request: Request, person: int) -> HttpResponse:
    user = get_object_or_404(User, pk=person)
    context = {"person": user, "link": people.issue_password_link(request.user, user)}
    return render(request, "administration/people/password_link.html", context)


@for_site_admins
@require_POST
def remove_totp(request: Request, person: int) -> HttpResponse:
    user = get_object_or_404(User, pk=person)
    people.remove_totp(request.user, user)
    return _done(request, user, _("Two-step sign-in is off for this account until its owner sets it up again."))


@for_site_admins
def certificate(request: Request, person: int) -> HttpResponse:
    user = get_object_or_404(User, pk=person)
    if "remove" in request.POST:
        certificates.remove(request.user, user)
        return _done(request, user, _("The certificate has been removed."))
    form = CertificateForm(request.POST, request.FILES) if request.method == "POST" else CertificateForm()
    if form.is_valid():
        with refusal_in(form, "file"):
            certificates.register(request.user, user, form.cleaned_data["file"].read(certificates.LARGEST_FILE + 1))
            return _done(request, user, _("The certificate has been registered."))
    return render(request, "administration/people/certificate.html", {"form": form, "person": user})


def tell_of_unfinished(request: Request, user: User, within: QuerySet[Fonds]) -> None:
    if left := sum(sum(counts) for _fonds, *counts in workload.unfinished_of(user, within)):
        text = ngettext(
            "%(name)s leaves %(count)s deposit unfinished. Ask an archivist to take it over.",
            "%(name)s leaves %(count)s deposits unfinished. Ask an archivist to take them over.",
            left,
        )
        messages.warning(request, text % {"name": user, "count": left})


def _done(request: Request, user: User, message: str) -> HttpResponse:
    messages.success(request, message)
    return redirect("administration:person", user.pk)

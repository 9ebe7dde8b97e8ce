from django.contrib import messages
from django.db import transaction
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from portal.accounts import memberships
from portal.accounts.authority import managed_fonds
from portal.accounts.guards import Request, for_administrators, for_site_admins
from portal.accounts.models import Role
from portal.administration.archives.fonds_forms import DefaultsForm, FondsForm, LinkForm, NewFondsForm
from portal.administration.archives.pages import connection_or_404, fonds_or_404, page, submitted
from portal.archives import fonds_settings, fonds_templates, sync
from portal.archives.models import Connection
from portal.archives.options import merge_options
from portal.core.paging import page_of
from portal.core.refusals import refusal_as_message, refusal_in

PAGE_SIZE = 100


@for_administrators
def index(request: Request) -> HttpResponse:
    shown = page_of(request, managed_fonds(request.user), PAGE_SIZE)
    vault = Connection.objects.filter(built_in=True).first() if request.user.is_superuser else None
    return page(request, "fonds_list", page=shown, vault=vault)


@for_site_admins
def add(request: Request, pk: int) -> HttpResponse:
    connection = connection_or_404(pk)
    form = NewFondsForm(connection, **submitted(request))
    if form.is_valid():
        given = form.cleaned_data
        described = {name: given[name] for name in ("organisation_name", "name", "review")}
        with refusal_in(form):
            doubt = fonds_settings.check_root(connection, {}, form.setting_values())
            fonds = sync.create_fonds(
                connection,
                given["organisation"],
                given["alias"],
                options=form.setting_values(),
                actor=request.user,
                **described,
            )
            if given["join"]:
                memberships.grant(request.user, request.user, fonds, Role.ARCHIVIST)
            messages.success(request, _("The fonds %(name)s is added.") % {"name": fonds})
            if doubt:
                messages.warning(request, str(doubt))
            with refusal_as_message(request):
                fonds_templates.fetch_if_permitted(request.user, fonds)
            return redirect("administration:archive_people", pk)
    return page(request, "fonds_add", connection=connection, form=form)


@for_administrators
def settings(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    form = FondsForm(fonds, **submitted(request))
    if form.is_valid():
        fonds_settings.change(request.user, fonds, form.cleaned_data)
        return _saved(request)
    return page(request, "fonds_form", fonds=fonds, form=form, heading=_("Settings"))


@for_administrators
def defaults(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    form = DefaultsForm(fonds, **submitted(request))
    if form.is_valid():
        fonds_settings.change(request.user, fonds, {"defaults": form.cleaned_data})
        return _saved(request)
    lead = _("A new deposit starts with these values. The clerk can change them.")
    return page(request, "fonds_form", fonds=fonds, form=form, heading=_("Defaults"), lead=lead)


@for_site_admins
def link(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    form = LinkForm(fonds, **submitted(request))
    if form.is_valid():
        given = form.cleaned_data
        with refusal_in(form):
            doubt = fonds_settings.check_root(fonds.connection, fonds.options, form.setting_values())
            values: dict[str, object] = {name: given[name] for name in ("active", "by_code", "code") if name in given}
            values["options"] = merge_options(fonds.archive.fonds_settings, fonds.options, form.setting_values())
            with transaction.atomic():
                fonds_settings.change(request.user, fonds, values)
                if "organisation_code" in given:
                    fonds_settings.change_organisation_code(request.user, fonds, given["organisation_code"])
            if doubt:
                messages.warning(request, str(doubt))
            return _saved(request)
    lead = _("These decide which records the fonds reaches, so only site administrators see them.")
    return page(request, "fonds_form", fonds=fonds, form=form, heading=_("Link to the archive"), lead=lead)


def _saved(request: Request) -> HttpResponse:
    messages.success(request, _("The settings are saved."))
    return redirect(request.path)

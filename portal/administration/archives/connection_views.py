from django.contrib import messages
from django.db.models import Count, QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from portal.accounts.guards import Request, for_site_admins
from portal.administration.archives.connection_forms import ConnectionForm
from portal.administration.archives.pages import connection_or_404, page, submitted
from portal.administration.archives.steps import step_page, takes_certificate
from portal.archives import connections, health, sync
from portal.archives.models import Certificate, Connection, Fonds
from portal.connectors.protocols import ListsFindingAids
from portal.connectors.registry import archive_class, kinds
from portal.core.refusals import refusal_as_message, refusal_in


@for_site_admins
def index(request: Request) -> HttpResponse:
    return page(
        request,
        "connections",
        connections=Connection.objects.annotate(fonds_count=Count("organisations__fonds")).order_by("name"),
        kinds={kind: archive_class(kind).label for kind in kinds()},
        expiring=Certificate.objects.expiring(),
    )


@sensitive_post_parameters()
@for_site_admins
def add(request: Request, kind: str) -> HttpResponse:
    if kind not in kinds():
        raise Http404
    form = ConnectionForm(archive_class(kind), **submitted(request))
    if form.is_valid():
        with refusal_in(form):
            connection = connections.add(request.user, form.cleaned_data["name"], kind, form.values())
            if takes_certificate(connection):
                return redirect("administration:archive_certificates", connection.pk)
            return _tested(request, connection)
    return step_page(request, Connection(kind=kind), "address", form=form)


@sensitive_post_parameters()
@for_site_admins
def address(request: Request, pk: int) -> HttpResponse:
    connection = connection_or_404(pk)
    form = ConnectionForm(connection.connector, connection, **submitted(request))
    if form.is_valid():
        with refusal_in(form):
            connections.change(request.user, connection, form.values())
            messages.success(request, _("The settings are saved."))
            return _tested(request, connection)
    removable = not connection.built_in and not _fonds(connection).exists()
    return step_page(request, connection, "address", form=form, removable=removable)


@for_site_admins
def status(request: Request, pk: int) -> HttpResponse:
    return step_page(request, connection_or_404(pk), "status")


@require_POST
@for_site_admins
def test(request: Request, pk: int) -> HttpResponse:
    return _tested(request, connection_or_404(pk))


@require_POST
@for_site_admins
def confirm(request: Request, pk: int) -> HttpResponse:
    connection = connection_or_404(pk)
    with refusal_as_message(request):
        connections.confirm(request.user, connection, request.POST.get("seen", ""))
    return _tested(request, connection)


@for_site_admins
def fonds(request: Request, pk: int) -> HttpResponse:
    connection = connection_or_404(pk)
    archive = connection.open()
    offers = {"capabilities": archive.capabilities, "has_prefixes": isinstance(archive, ListsFindingAids)}
    return step_page(request, connection, "import", fonds_list=_fonds(connection), **offers)


@for_site_admins
def prefixes(request: Request, pk: int) -> HttpResponse:
    connection = connection_or_404(pk)
    return step_page(request, connection, "prefixes", attached=sync.finding_aids(connection).items())


@require_POST
@for_site_admins
def synchronise(request: Request, pk: int) -> HttpResponse:
    with refusal_as_message(request):
        sync.sync(request.user, connection_or_404(pk))
    return redirect("administration:archive_fonds", pk)


@for_site_admins
def people(request: Request, pk: int) -> HttpResponse:
    connection = connection_or_404(pk)
    in_use = _fonds(connection).filter(active=True).annotate(members=Count("memberships"))
    return step_page(request, connection, "people", fonds_list=in_use)


@require_POST
@for_site_admins
def remove(request: Request, pk: int) -> HttpResponse:
    with refusal_as_message(request):
        connections.remove(request.user, connection_or_404(pk))
        messages.success(request, _("The archive is removed."))
    return redirect("administration:archives")


def _tested(request: Request, connection: Connection) -> HttpResponse:
    health.check(request.user, connection)
    return redirect("administration:archive", connection.pk)


def _fonds(connection: Connection) -> QuerySet[Fonds]:
    return (
        Fonds.objects.with_archive()
        .filter(organisation__connection=connection)
        .order_by("organisation__alias", "alias")
    )

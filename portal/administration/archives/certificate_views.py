from io import BytesIO

from django.contrib import messages
from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from portal.accounts.guards import Request, for_site_admins
from portal.administration.archives.connection_forms import CertificateForm
from portal.administration.archives.pages import connection_or_404, submitted
from portal.administration.archives.steps import step_page, takes_certificate
from portal.archives import certificates, health
from portal.archives.models import Certificate
from portal.core.refusals import refusal_as_message, refusal_in
from portal.core.serving import serve_file


@sensitive_post_parameters()
@for_site_admins
def index(request: Request, pk: int) -> HttpResponse:
    connection = connection_or_404(pk)
    if not takes_certificate(connection):
        return redirect("administration:archive", pk)
    form = CertificateForm(**submitted(request))
    if form.is_valid():
        with refusal_in(form):
            if certificates.add(request.user, connection, form.key_pair()).is_active:
                health.check(request.user, connection)
                return redirect("administration:archive", pk)
            messages.success(request, _("The new certificate is staged. Nothing changes until you switch to it."))
            return redirect("administration:archive_certificates", pk)
    held = sorted(connection.certificates.order_by("-pk"), key=lambda c: Certificate.State.values.index(c.state))
    return step_page(request, connection, "certificates", form=form, certificates=held)


@for_site_admins
def download(request: Request, pk: int, certificate: int) -> HttpResponseBase:
    """The public part, which the archive's operator registers."""
    held = _certificate(pk, certificate)
    name = f"{held.connection.name}-{held.fingerprint[:8]}.pem"
    return serve_file(BytesIO(held.pem.encode()), name, "application/x-pem-file")


@require_POST
@for_site_admins
def test(request: Request, pk: int, certificate: int) -> HttpResponse:
    health.check_certificate(request.user, _certificate(pk, certificate))
    return redirect("administration:archive_certificates", pk)


@require_POST
@for_site_admins
def switch(request: Request, pk: int, certificate: int) -> HttpResponse:
    with refusal_as_message(request):
        certificates.switch(request.user, _certificate(pk, certificate))
        messages.success(request, _("The certificate is in use from now on. You can switch back to the earlier one."))
    return redirect("administration:archive_certificates", pk)


@require_POST
@for_site_admins
def remove(request: Request, pk: int, certificate: int) -> HttpResponse:
    with refusal_as_message(request):
        certificates.remove(request.user, _certificate(pk, certificate))
        messages.success(request, _("The certificate and its key are removed."))
    return redirect("administration:archive_certificates", pk)


def _certificate(connection: int, pk: int) -> Certificate:
    return get_object_or_404(Certificate.objects.select_related("connection"), connection=connection, pk=pk)

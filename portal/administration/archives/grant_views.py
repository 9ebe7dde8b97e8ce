"""Which archive groups the built-in vault lets read a fonds' restricted packages."""

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts.authority import NotAllowed, is_site_admin
from portal.accounts.guards import Request, for_administrators
from portal.accounts.models import Membership, User
from portal.administration.archives.fonds_forms import GrantForm
from portal.administration.archives.pages import fonds_or_404, page, submitted
from portal.archives import fonds_settings
from portal.archives.models import Fonds
from portal.connectors.archive import Capability
from portal.connectors.exchange import Grant
from portal.core.refusals import refusal_as_message, refusal_in
from portal.packages.messages import Message
from portal.packages.text import clean, fold


@for_administrators
def index(request: Request, pk: int) -> HttpResponse:
    fonds = _vault_fonds(request, pk)
    form = GrantForm(**submitted(request))
    if form.is_valid():
        with refusal_in(form):
            grant = Grant(**form.cleaned_data)
            _require_not_own(request.user, fonds, grant)
            fonds_settings.add_grant(request.user, fonds, grant)
            messages.success(request, _("The grant is added."))
            return redirect("administration:fonds_grants", pk)
    grants = None
    with refusal_as_message(request):
        grants = fonds_settings.grants(request.user, fonds)
    return page(request, "grants", fonds=fonds, form=form, grants=grants)


@require_POST
@for_administrators
def remove(request: Request, pk: int) -> HttpResponse:
    grant = Grant(request.POST.get("group", ""), request.POST.get("series", ""))
    with refusal_as_message(request):
        fonds_settings.remove_grant(request.user, _vault_fonds(request, pk), grant)
        messages.success(request, _("The grant is removed."))
    return redirect("administration:fonds_grants", pk)


def _vault_fonds(request: Request, pk: int) -> Fonds:
    fonds = fonds_or_404(request, pk)
    if Capability.ADMINISTRATION not in fonds.archive.capabilities:
        raise Http404
    return fonds


def _require_not_own(user: User, fonds: Fonds, grant: Grant) -> None:
    # Memberships, not `Access`: a closed fonds has none, and may be opened again.
    held = Membership.objects.held_by(user).filter(fonds=fonds)
    own = {fold(clean(group)) for membership in held for group in membership.archive_groups}
    if fold(clean(grant.group)) in own and not is_site_admin(user):
        raise NotAllowed(Message("You cannot open records to a group that you are in. Ask another administrator."))

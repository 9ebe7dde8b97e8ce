from uuid import UUID

from django.conf import settings
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import get_language
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from portal.accounts import authority, invitations
from portal.accounts.guards import Request, for_administrators
from portal.administration.people.forms import InvitationForm
from portal.core.paging import page_of
from portal.core.refusals import refusal_in

PAGE_SIZE = 25


@for_administrators
@never_cache
def index(request: Request) -> HttpResponse:
    context = {
        "page": page_of(request, authority.managed_invitations(request.user), PAGE_SIZE),
        "has_mail_server": settings.HAS_MAIL_SERVER,
        # Whoever holds a link can take the account. Where mail works, it goes to the address alone.
        "shows_links": request.user.is_superuser or not settings.HAS_MAIL_SERVER,
    }
    return render(request, "administration/people/invitations.html", context)


@for_administrators
def invite(request: Request) -> HttpResponse:
    form = InvitationForm(
        request.user, request.POST or None, initial={"language": get_language(), **request.GET.dict()}
    )
    if form.is_valid():
        with refusal_in(form):
            invitation = invitations.invite(request.user, **form.cleaned_data)
            messages.success(request, _("%(email)s has been invited.") % {"email": invitation.email})
            return redirect("administration:invitations")
    return render(request, "administration/people/invite.html", {"form": form})


@for_administrators
@require_POST
def withdraw(request: Request, invitation: UUID) -> HttpResponse:
    invitations.withdraw(request.user, get_object_or_404(authority.managed_invitations(request.user), pk=invitation))
    messages.success(request, _("The invitation has been withdrawn."))
    return redirect("administration:invitations")

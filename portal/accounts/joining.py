"""The two pages that make an account: the first start's, and an invitation's."""

from allauth.account.utils import perform_login
from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.debug import sensitive_post_parameters

from portal.accounts import first_run, invitations
from portal.accounts.forms import NewAccountForm
from portal.accounts.models import User


@login_not_required
@never_cache
@sensitive_post_parameters()
def setup(request: HttpRequest, token: str) -> HttpResponse:
    if not first_run.accepts(token):
        return render(request, "accounts/dead_link.html", status=404)
    form = NewAccountForm(request.POST or None)
    if form.is_valid():
        user = form.save(commit=False)
        first_run.create_administrator(user)
        return perform_login(request, user, redirect_url=reverse("administration:dashboard"))
    return render(request, "accounts/setup.html", {"form": form})


@login_not_required
@never_cache
@sensitive_post_parameters()
def invitation(request: HttpRequest, token: str) -> HttpResponse:
    invitation = invitations.find(token)
    if invitation is None:
        return render(request, "accounts/dead_link.html", status=404)
    if isinstance(request.user, User):
        if request.method == "POST":
            invitations.accept(invitation, request.user)
            messages.success(request, _("You have accepted the invitation."))
            return redirect("home")
        context = {"invitation": invitation, "is_mine": invitations.is_for(invitation, request.user)}
        return render(request, "accounts/invitation.html", context)
    form = None
    if not User.objects.filter(email=invitation.email).exists():
        request.session[invitations.SESSION_KEY] = token  # For those who go on to sign in through a provider.
        form = NewAccountForm(request.POST or None, email=invitation.email)
        if form.is_valid():
            user = form.save(commit=False)
            invitations.accept(invitation, user)
            return perform_login(request, user, redirect_url=reverse("home"))
    return render(request, "accounts/invitation.html", {"invitation": invitation, "form": form})

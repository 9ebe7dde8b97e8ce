from allauth.account.utils import perform_login
from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.urls import reverse

from portal.accounts import first_run
from portal.accounts.forms import NewAccountForm
from portal.accounts.guards import Request


def home(request: Request) -> HttpResponse:
    return render(request, "accounts/home.html")


@login_not_required
def setup(request: HttpRequest, token: str) -> HttpResponse:
    if not first_run.accepts(token):
        return render(request, "accounts/dead_link.html", status=404)
    form = NewAccountForm(request.POST or None)
    if form.is_valid():
        user = form.save(commit=False)
        first_run.create_administrator(user)
        return perform_login(request, user, "none", redirect_url=reverse("administration:dashboard"))
    return render(request, "accounts/setup.html", {"form": form})

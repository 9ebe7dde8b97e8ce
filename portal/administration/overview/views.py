from django.http import HttpResponse
from django.shortcuts import render

from portal.accounts.guards import Request
from portal.administration.guards import for_administrators


@for_administrators
def dashboard(request: Request) -> HttpResponse:
    return render(request, "administration/base.html")

from django.http import HttpResponse
from django.shortcuts import render

from portal.accounts.guards import Request


def home(request: Request) -> HttpResponse:
    return render(request, "accounts/home.html")

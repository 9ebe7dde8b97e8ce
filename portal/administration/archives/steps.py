"""The guided path of a connection. Once it is walked, the same pages manage the connection."""

from dataclasses import dataclass
from typing import Any

from django.http import HttpResponse
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from portal.accounts.guards import Request
from portal.accounts.models import Membership
from portal.administration.archives.pages import page
from portal.archives.models import Connection, Fonds


@dataclass(frozen=True)
class Step:
    label: str
    url: str
    done: bool


def takes_certificate(connection: Connection) -> bool:
    return connection.connector.needs_certificate and not connection.built_in


def step_page(request: Request, connection: Connection, name: str, **context: Any) -> HttpResponse:
    return page(request, name, connection=connection, steps=_steps(connection), **context)


def _steps(connection: Connection) -> list[Step]:
    saved = connection.pk is not None
    fonds = Fonds.objects.filter(organisation__connection=connection.pk)
    steps = [
        (_("Address"), "archive_address", saved),
        (_("Certificate"), "archive_certificates", saved and connection.certificates.filter(state="active").exists()),
        (_("Test"), "archive", bool(connection.healthy)),
        (pgettext("plural", "Fonds"), "archive_fonds", saved and fonds.exists()),
        (_("People"), "archive_people", saved and Membership.objects.filter(fonds__in=fonds).exists()),
    ]
    return [
        Step(label, reverse(f"administration:{route}", args=[connection.pk]) if saved else "", done)
        for label, route, done in steps
        if route != "archive_certificates" or takes_certificate(connection)
    ]

"""Logs the attempts on a record that a person's role stops before the catalogue is asked."""

from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.core.management import CommandError, CommandParser
from django.http import Http404, HttpResponseBase

from portal.accounts.access import Access
from portal.accounts.commands import MemberCommand, user_named
from portal.accounts.guards import Request, View
from portal.archives.models import Fonds
from portal.catalogue.reader import log_no_role, log_refusal


def logging_refusals(view: View) -> View:
    """Goes outside the view's guard. The tree's pages name their record in `?object=`."""

    @wraps(view)
    def logged(request: Request, fonds: int, **route: str) -> HttpResponseBase:
        package_id = route.get("package_id") or request.GET.get("object", "")
        try:
            return view(request, fonds=fonds, **route)
        except PermissionDenied:
            log_refusal(request.user, fonds, package_id, "descriptions only")
            raise
        except Http404:
            if not hasattr(request, "access"):
                log_no_role(request.user, package_id, Fonds.objects.filter(pk=fonds))
            raise

    return logged


class RecordCommand(MemberCommand):
    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("id", metavar="ID")
        super().add_arguments(parser)

    def access(self, options: dict[str, Any]) -> Access:
        user, fonds = user_named(options["username"]), Fonds.objects.named(options["fonds"])
        try:
            return super().access(options)
        except CommandError:
            log_refusal(user, fonds.pk, options["id"], "no role")
            raise

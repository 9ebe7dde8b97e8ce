"""Liveness and readiness, for load balancers and for `serve`."""

from collections.abc import Callable

import django_rq
import requests
from django.contrib.auth.decorators import login_not_required
from django.db import DatabaseError
from django.http import HttpRequest, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from redis import RedisError

from portal.archives.models import Connection
from portal.core import jobs
from portal.core.worker import has_worker


def _database() -> bool:
    Connection.objects.exists()
    return True


def _vault() -> bool:
    """Remote archives are left out: their outage is no reason to take the portal out of service."""
    with requests.Session() as session:
        session.trust_env = False
        urls = Connection.objects.filter(built_in=True).values_list("url", flat=True)
        return all(session.get(f"{url}/healthz", timeout=2).ok for url in urls)


_CHECKS: dict[str, Callable[[], bool]] = {
    "database": _database,
    "queue": lambda: bool(django_rq.get_connection().ping()),
    "worker": lambda: has_worker(jobs.DEFAULT) and has_worker(jobs.TRANSFERS),
    "vault": _vault,
}


def _passes(check: Callable[[], bool]) -> bool:
    try:
        return check()
    except (DatabaseError, RedisError, requests.RequestException):
        return False


@login_not_required
@require_safe
@never_cache
def ready(request: HttpRequest) -> JsonResponse:
    parts = {name: _passes(check) for name, check in _CHECKS.items()}
    return JsonResponse(parts, status=200 if all(parts.values()) else 503)


@login_not_required
@require_safe
@never_cache
def alive(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"web": True})

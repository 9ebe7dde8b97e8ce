"""The probes: /livez for a supervisor, /readyz for a load balancer, and /healthz for monitoring and for `serve`."""

from collections.abc import Callable

from django.db import DatabaseError, InterfaceError
from django.http import HttpRequest, HttpResponseBase, JsonResponse
from redis import RedisError

from portal.archives.models import Connection
from portal.connectors import http
from portal.connectors.errors import ConnectorError
from portal.core import jobs
from portal.core.worker import has_worker

_VAULT_SECONDS = 2

View = Callable[[HttpRequest], HttpResponseBase]


def _database() -> bool:
    Connection.objects.exists()
    return True


def _vault() -> bool:
    """Remote archives are left out: their outage is not the portal's."""
    for url, ca_bundle in Connection.objects.filter(built_in=True).values_list("url", "ca_bundle"):
        with (
            http.make_session(ca_bundle) as session,
            http.request(session, "GET", f"{url}/healthz", timeout=_VAULT_SECONDS) as reply,
        ):
            return reply.status_code == 200
    return True


_PROBES: dict[str, dict[str, Callable[[], bool]]] = {
    "/livez": {"web": lambda: True},
    # Without queue, workers or vault, people can still sign in, upload and send: the work waits in the database.
    "/readyz": {"database": _database},
    "/healthz": {
        "database": _database,
        "queue": lambda: bool(jobs.get_queue().connection.ping()),
        "worker": lambda: has_worker(jobs.DEFAULT) and has_worker(jobs.TRANSFERS),
        "vault": _vault,
    },
}


def _passes(check: Callable[[], bool]) -> bool:
    try:
        return check()
    except (DatabaseError, InterfaceError, RedisError, ConnectorError):
        return False


def probe_middleware(get_response: View) -> View:
    """Ahead of the host check and the TLS redirect, as a probe asks for a machine by its address, in plain HTTP."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        if request.path not in _PROBES or request.method not in ("GET", "HEAD"):
            return get_response(request)
        parts = {name: _passes(check) for name, check in _PROBES[request.path].items()}
        return JsonResponse(parts, status=200 if all(parts.values()) else 503, headers={"Cache-Control": "no-store"})

    return middleware

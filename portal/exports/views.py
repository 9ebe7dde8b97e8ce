from uuid import UUID

from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_POST

from portal.accounts.guards import Request
from portal.audit.log import record
from portal.core.serving import serve_file
from portal.core.stored_files import open_stored
from portal.exports.models import Export


@never_cache
def export_list(request: Request) -> HttpResponse:
    return render(request, "exports/list.html", {"exports": Export.objects.open_to(request.user)})


@never_cache
def progress(request: Request, export_id: UUID) -> HttpResponse:
    found = Export.objects.filter(pk=export_id).open_to(request.user)
    return render(request, "exports/state.html", {"export": found[0] if found else None})


@require_GET
def download(request: Request, export_id: UUID) -> HttpResponseBase:
    export = _own(request, export_id)
    if export.state != Export.State.READY:
        raise Http404
    for fonds in export.fingerprints:
        record("export.downloaded", request.user, fonds=int(fonds), name=export.name)
    response = serve_file(open_stored(export.stored_name), export.name, export.mime)
    response["Content-Length"] = export.size or 0
    return response


@require_POST
def remove(request: Request, export_id: UUID) -> HttpResponse:
    _own(request, export_id).discard()
    return redirect("exports:list")


def _own(request: Request, export_id: UUID) -> Export:
    found = Export.objects.filter(pk=export_id).open_to(request.user)
    if not found:
        raise Http404
    return found[0]

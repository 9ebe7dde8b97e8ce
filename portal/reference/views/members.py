"""What every member of a fonds uses: suggestions, and ARKs."""

from dataclasses import asdict

from django.http import Http404, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.utils.translation import gettext, ngettext
from django.views.decorators.http import require_safe

from portal.accounts.access import Access, accesses
from portal.accounts.guards import Request, for_members
from portal.connectors.errors import ConnectorError, NotFound, Refused
from portal.reference.models import Ark
from portal.reference.suggestions import MAX_SUGGESTIONS, find_vocabulary, suggest


@require_safe
@for_members
def suggestions(request: Request, access: Access) -> HttpResponse:
    vocabulary = find_vocabulary(access.fonds, request.GET.get("vocabulary", ""))
    field = vocabulary.field(request.GET.get("field", "")) if vocabulary else None
    if vocabulary is None or field is None:
        raise Http404
    found = suggest(access.fonds, vocabulary, field, request.GET.get("q", ""), searching="searching" in request.GET)
    return JsonResponse(
        {
            "suggestions": [asdict(suggestion) for suggestion in found[:MAX_SUGGESTIONS]],
            "status": _status(len(found)),
            "label": gettext("Suggestions"),
            "retired": gettext("Retired"),
        }
    )


def _status(count: int) -> str:
    if count > MAX_SUGGESTIONS:
        return gettext("Type more to narrow the list.")
    if count == 0:
        return gettext("Nothing in the list matches.")
    return ngettext("%(count)d suggestion", "%(count)d suggestions", count) % {"count": count}


@require_safe
def resolve_ark(request: Request, name: str) -> HttpResponse:
    """The archive is asked first, as a redirect alone would tell that a hidden package exists."""
    archived = Ark.objects.exclude(package_id="")
    ark = archived.filter(value=f"ark:/{name}").first()
    held = {access.fonds.pk: access for access in accesses(request.user)}
    minting = set(archived.filter(fonds__in=held).values_list("fonds", flat=True).distinct())
    outages: dict[int, ConnectorError] = {}

    def finds(fonds: int, package_id: str) -> bool:
        try:
            held[fonds].archive.describe(held[fonds].identity, package_id)
        except Refused:
            return False
        except ConnectorError as error:
            outages[fonds] = error
            return False
        return True

    if ark and ark.fonds_id in minting:
        if finds(ark.fonds_id, ark.package_id):
            return redirect("retrieval:package", ark.fonds_id, ark.package_id)
        minting.remove(ark.fonds_id)
    # Every archive that could hold it is asked, so that an outage does not tell hidden from unknown either.
    for fonds in minting:
        finds(fonds, "no-such-package")
    raise outages[min(outages)] if outages else NotFound()

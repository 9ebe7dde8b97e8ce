"""What every member of a fonds uses: suggestions, and ARKs."""

from dataclasses import asdict

from django.http import Http404, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.utils.translation import gettext, ngettext
from django.views.decorators.http import require_safe

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_members
from portal.reference import arks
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
    ark = arks.resolve(request.user, f"ark:/{name}")
    return redirect("retrieval:package", ark.fonds_id, ark.package_id)

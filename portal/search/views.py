import io
import json
import re
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.forms import Media
from django.http import Http404, HttpResponse, HttpResponseBase, JsonResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from portal.accounts.guards import Request
from portal.audit.log import record
from portal.connectors.query import MAX_CONDITIONS
from portal.core.serving import serve_file
from portal.exports.jobs import order_export
from portal.packages.errors import TramesaError
from portal.reference.widgets import TypeAhead
from portal.search import spreadsheets
from portal.search.builder import describe_builder, read_query_text, series_attributes
from portal.search.catalogue import Catalogue
from portal.search.conditions import to_rows
from portal.search.criteria import DATE, SERIES, Criteria
from portal.search.finder import answers
from portal.search.forms import SearchForm, criteria_from
from portal.search.models import SavedSearch, search_url
from portal.search.results import Results
from portal.search.scope import Scope, scoped
from portal.search.sentence import say

_CRITERIA = {"q", "series", "since", "until", "where"}
_ARK = re.compile(r"(?:\S*/)?ark:/?([0-9A-Za-z]+/[!-~]*[!-.0-~])/?")


@never_cache
@scoped
def search(request: Request, scope: Scope) -> HttpResponse:
    """A posted form is sent on to the search's own address, which asks the archive afresh unless it has `page`."""
    posted = request.method == "POST"
    form = SearchForm(request.POST if posted else request.GET)
    if not posted and _CRITERIA.isdisjoint(request.GET):
        return _page(request, scope, form, {})
    try:
        criteria = form.criteria()
        reading = _reading(criteria, scope)
        address = criteria.address()
    except TramesaError as error:
        return _page(request, scope, form, {"error": error}, status=400)
    if ark := _ARK.fullmatch(criteria.text):
        return redirect("reference:ark", ark[1])
    if posted:
        columns = urlencode({"columns": request.POST.getlist("columns")[:50]}, doseq=True)
        return redirect(f"{scope.urls['search']}?{address}{'&' if columns else ''}{columns}")
    results = _results(scope, criteria, request.GET, afresh="page" not in request.GET)
    if request.htmx and request.headers.get("X-Awaited") == str(len(results.awaited)):
        return HttpResponse(status=204)
    return _page(request, scope, form, {"results": results, "criteria": criteria, **reading})


@never_cache
@scoped
def fields(request: Request, scope: Scope) -> HttpResponse:
    """Apart from the page, as most searches never open the builder."""
    return JsonResponse(describe_builder(scope.catalogue))


@require_POST
@scoped
def preview(request: Request, scope: Scope) -> HttpResponse:
    try:
        criteria = criteria_from(request.POST)
        criteria.address()
        return JsonResponse(_reading(criteria, scope))
    except TramesaError as error:
        return JsonResponse({"error": str(error)})


@require_POST
@scoped
def paste(request: Request, scope: Scope) -> HttpResponse:
    try:
        tree = to_rows(read_query_text(scope.catalogue, request.POST.get("text", "").strip()))
        Criteria(tree=tree).query(scope.catalogue)
    except TramesaError as error:
        return JsonResponse({"error": str(error)})
    return JsonResponse({"tree": json.loads(tree.to_json())})


@require_POST
@scoped
def save(request: Request, scope: Scope) -> HttpResponse:
    parameters = QueryDict(request.POST.get("address", ""), mutable=True)
    criteria_from(parameters).address()
    parameters.pop("page", None)
    saved = SavedSearch.objects.keep(request.user, scope.fonds_id, request.POST.get("name", ""), parameters.urlencode())
    messages.success(request, _("The search is saved as “%(name)s”.") % {"name": saved.name})
    return redirect(f"{saved.get_absolute_url()}&page=1")


@require_POST
def forget(request: Request, pk: int) -> HttpResponse:
    saved = get_object_or_404(SavedSearch.objects.visible_to(request.user), pk=pk)
    saved.delete()
    messages.success(request, _("The saved search “%(name)s” is removed.") % {"name": saved.name})
    return redirect(search_url(saved.fonds_id))


@require_POST
@scoped
def export(request: Request, scope: Scope) -> HttpResponseBase:
    """At once if the page holds every match, and in the background otherwise."""
    parameters, extension = QueryDict(request.POST.get("address", "")), request.POST.get("format", "")
    if extension not in spreadsheets.FORMATS:
        raise Http404
    criteria = criteria_from(parameters)
    sentence = _reading(criteria, scope)["sentence"]
    asked = [a for a in scope.accesses if parameters.get("in_fonds", "") in ("", str(a.fonds.pk))] or scope.accesses
    results = _results(Scope(asked), criteria, parameters, afresh=False)
    name, mime = f"{_('search-results')}-{timezone.localdate()}.{extension}", spreadsheets.FORMATS[extension].mime
    if results.is_whole:
        out = io.BytesIO()
        spreadsheets.write_table(results.table, extension, out)
        out.seek(0)
        response: HttpResponseBase = serve_file(out, name, mime)
    else:
        order = {"address": parameters.urlencode(), "format": extension}
        order_export(asked, spreadsheets.export_all, order, name=name, mime=mime, description=sentence)
        response = redirect("exports:list")
    for access in asked:
        record("search.exported", request.user, fonds=access.fonds.pk, format=extension, text=criteria.text)
    return response


def _results(scope: Scope, criteria: Criteria, parameters: QueryDict, *, afresh: bool) -> Results:
    return Results(answers(scope.accesses, criteria, afresh=afresh), parameters, criteria.phrase)


def _reading(criteria: Criteria, scope: Scope) -> dict[str, str]:
    """The search in words and as the archive's own text. It is refused only if none of the fonds can answer it."""
    refusals = []
    for access in scope.accesses:
        catalogue = scope.catalogue if scope.catalogue.only else Catalogue([access])
        try:
            query = criteria.query(catalogue)
        except TramesaError as error:
            refusals.append(error)
        else:
            writer = scope.catalogue.query_writer
            return {"sentence": say(criteria, catalogue), "xml": writer.write_query(query) if writer and query else ""}
    raise refusals[0]


def _page(request: Request, scope: Scope, form: SearchForm, context: dict[str, Any], status: int = 200) -> HttpResponse:
    summaries = [access.fonds.search_vocabularies[0] for access in scope.accesses]
    form.fields["series"].widget.attrs |= series_attributes(scope.catalogue)
    context |= {
        "scope": scope,
        "form": form,
        "max_conditions": MAX_CONDITIONS,
        "tree": form.tree_json(),
        "filters": {name: any(summary.field(name) for summary in summaries) for name in (SERIES, DATE)},
        "typeahead": Media(TypeAhead.Media),
        "columns": (request.POST or request.GET).getlist("columns"),
        "saved": SavedSearch.objects.visible_to(request.user).filter(fonds=scope.fonds_id),
    }
    return render(request, "search/search.html", context, status=status)

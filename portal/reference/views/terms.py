"""The lists of a fonds, for its archivists."""

from django.contrib import messages
from django.forms import model_to_dict
from django.http import Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.views.decorators.http import require_safe

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.core.paging import page_of
from portal.core.refusals import refusal_in
from portal.reference import keeping
from portal.reference.classification import Scheme, scheme_of
from portal.reference.closure import closure_rule
from portal.reference.forms import ProducerForm
from portal.reference.matching import matching
from portal.reference.models import TermList
from portal.reference.series_form import SeriesForm, period_in_words

PAGE_SIZE = 50
Kind = TermList.Kind


def find_list(access: Access, slug: str) -> TermList:
    """Unsaved, for series or producers that the fonds has not begun to list."""
    lists = TermList.objects.visible_in(access.fonds)
    if slug.isdecimal():
        return get_object_or_404(lists, pk=slug)
    return lists.filter(kind=slug).first() or TermList(fonds=access.fonds, kind=slug)


@require_safe
@for_archivists
def index(request: Request, access: Access) -> HttpResponse:
    lists = TermList.objects.visible_in(access.fonds).exclude(kind__in=(Kind.SERIES, Kind.PRODUCERS))
    context = {
        "kept": [find_list(access, Kind.SERIES), find_list(access, Kind.PRODUCERS)],
        "imported": lists.filter(service=None),
        "harvested": lists.filter(fonds=None).order_by("service__name", "kind", "title", "key"),
    }
    return render(request, "reference/index.html", context)


@require_safe
@for_archivists
def terms(request: Request, access: Access, slug: str) -> HttpResponse:
    term_list, query = find_list(access, slug), request.GET.get("q", "")
    scheme = scheme_of(access.fonds) if term_list.kind == Kind.SERIES else Scheme()
    as_outline = scheme.series and not query.strip()
    page = page_of(request, scheme.outline() if as_outline else matching(term_list.terms, query), PAGE_SIZE)
    rules = scheme.inherited(closure_rule)
    rows = [
        {"term": term, "depth": depth, "closure": (applied := rules.get(term.code))}
        | {"period": applied and period_in_words(applied.rule)}
        for depth, term in (page if as_outline else ((0, term) for term in page))
    ]
    context = {"term_list": term_list, "page": page, "rows": rows, "query": query}
    return render(request, "reference/terms.html", context)


@for_archivists
def edit_term(request: Request, access: Access, slug: str, key: str = "") -> HttpResponse:
    term_list = find_list(access, slug)
    before = get_object_or_404(term_list.terms, key=key) if key else None
    data, initial, preset = request.POST or None, model_to_dict(before) if before else {}, None
    form = SeriesForm(data, initial, scheme_of(access.fonds)) if slug == Kind.SERIES else ProducerForm(data, initial)
    if isinstance(form, SeriesForm) and form.asks_to_fill_in:
        preset, form = form.chosen_preset, form.filled_in(request.POST)
    if form.is_valid():
        with refusal_in(form):
            wording = form.wording(key or keeping.new_key())
            keeping.save_term(access, slug, wording)
            messages.success(request, gettext("%(name)s is saved.") % {"name": wording.label})
            return redirect(
                "reference:add_term" if "another" in request.POST else "reference:terms", access.fonds.pk, slug
            )
    context = {"term_list": term_list, "form": form, "before": before, "preset": preset}
    return render(request, "reference/series.html" if slug == Kind.SERIES else "reference/term.html", context)


@for_archivists
def remove_list(request: Request, access: Access, slug: str) -> HttpResponse:
    term_list = find_list(access, slug)
    if term_list.service or not term_list.pk:
        raise Http404
    if request.method == "POST":
        keeping.remove_list(access, term_list)
        messages.success(request, gettext("The list %(name)s is removed.") % {"name": term_list})
        return redirect("reference:index", access.fonds.pk)
    return render(request, "reference/remove_list.html", {"term_list": term_list, "bound": term_list.bindings.exists()})

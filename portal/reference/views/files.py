"""Lists that come from files, and go to them."""

from io import BytesIO

from django.contrib import messages
from django.http import FileResponse, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import get_language, gettext, ngettext
from django.views.decorators.http import require_safe

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.core.refusals import refusal_in
from portal.core.serving import serve_file
from portal.packages.messages import Message
from portal.packages.sheets import XLSX_MIME
from portal.reference import keeping, spreadsheets
from portal.reference.editions import Edition
from portal.reference.forms import RecordsForm, SheetForm, SkosForm
from portal.reference.views.terms import find_list


@for_archivists
def import_sheet(request: Request, access: Access, slug: str) -> HttpResponse:
    form, outcome = SheetForm(request.POST or None, request.FILES or None), spreadsheets.Outcome()
    if form.is_valid():
        upload, retire = form.cleaned_data["file"], form.cleaned_data["retire_others"]
        with refusal_in(form, "file"):
            outcome = spreadsheets.import_sheet(access, slug, upload.name, upload.read(), retire_others=retire)
            if outcome.unread_heads:
                warning = gettext("These columns were not read: %(heads)s.")
                messages.warning(request, warning % {"heads": ", ".join(outcome.unread_heads)})
            if outcome.edition:
                _warn_of(request, outcome.shortened)
                return _imported(request, [outcome.edition])
    context = {"form": form, "term_list": find_list(access, slug), "problems": outcome.problems}
    return render(request, "reference/import_sheet.html", context)


@require_safe
@for_archivists
def export_sheet(request: Request, access: Access, slug: str) -> FileResponse:
    term_list, out = find_list(access, slug), BytesIO()
    spreadsheets.export_sheet(term_list, out)
    out.seek(0)
    return serve_file(out, f"{term_list}.xlsx", XLSX_MIME)


@for_archivists
def import_skos(request: Request, access: Access) -> HttpResponse:
    form = SkosForm(request.POST or None, request.FILES or None, initial={"language": get_language()})
    if form.is_valid():
        upload, language = form.cleaned_data["file"], form.cleaned_data["language"]
        with refusal_in(form, "file"):
            return _imported(request, keeping.import_skos(access, upload.name, upload.read(), language))
    return render(request, "reference/import_skos.html", {"form": form})


@for_archivists
def import_records(request: Request, access: Access) -> HttpResponse:
    form = RecordsForm(request.POST or None, request.FILES or None)
    if form.is_valid():
        records, as_producers = form.cleaned_data["records"], form.cleaned_data["as_producers"]
        with refusal_in(form, "records"):
            return _imported(request, [keeping.import_records(access, records, as_producers=as_producers)])
    return render(request, "reference/import_records.html", {"form": form})


def _warn_of(request: Request, changes: list[Message]) -> None:
    for change in changes[: spreadsheets.MAX_PROBLEMS]:
        messages.warning(request, str(change))
    if more := len(changes[spreadsheets.MAX_PROBLEMS :]):
        messages.warning(request, ngettext("And %(counter)s more.", "And %(counter)s more.", more) % {"counter": more})


def _imported(request: Request, editions: list[Edition]) -> HttpResponse:
    summary = gettext("The list “%(name)s” is imported. Added: %(added)s. Changed: %(changed)s. Retired: %(retired)s.")
    for edition in editions:
        messages.success(request, summary % {"name": edition.term_list, **vars(edition.changes)})
    if len(editions) > 1:
        return redirect("reference:index", request.access.fonds.pk)
    return redirect("reference:terms", request.access.fonds.pk, editions[0].term_list.slug)

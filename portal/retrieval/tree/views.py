from collections.abc import Callable
from functools import wraps

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, View, for_archivists, for_downloaders, for_members
from portal.audit.log import record
from portal.catalogue.tree import Tree
from portal.connectors.archive import Capability
from portal.connectors.errors import OutcomeUnknown, Refused, Unavailable
from portal.core.paging import page_of
from portal.core.refusals import keeping_entries
from portal.retrieval.refusals import logging_refusals
from portal.retrieval.relay import REPRESENTATIONS
from portal.retrieval.responses import respond
from portal.retrieval.tree import actions
from portal.retrieval.tree.advice import ADVICE
from portal.retrieval.tree.forms import CorrectionForm, DeletionForm, FolderForm, SinceForm, StatusForm
from portal.retrieval.tree.places import Line, Place, contents_of, place_of, recent_changes

PAGE_SIZE = 100
MOST_NAMED = 20

_form_page = require_http_methods(["GET", "POST"])


def _in_tree(view: View) -> View:
    @wraps(view)
    def guarded(request: Request, access: Access) -> HttpResponseBase:
        if Capability.TREE not in access.archive.capabilities:
            raise Http404
        return view(request, access)

    return never_cache(guarded)


@require_GET
@logging_refusals
@for_members
@_in_tree
def browse(request: Request, access: Access) -> HttpResponse:
    place = _place(request, access)
    record("tree.browsed", access.user, fonds=access.fonds.pk, package=place.here.id)
    page = page_of(request, place.children, PAGE_SIZE)
    context = {"place": place, "page": page, "may_delete": actions.deleting_status(access), "advice": ADVICE}
    return render(request, "retrieval/tree/browse.html", context)


@require_GET
@for_members
@_in_tree
def changes(request: Request, access: Access) -> HttpResponse:
    form, incomplete = SinceForm(request.GET.get("since")), False
    lines: list[Line] = []
    if form.is_valid():
        lines, incomplete = recent_changes(access, form.start())
        record("tree.changes_listed", access.user, fonds=access.fonds.pk, since=form.start().isoformat())
    page = page_of(request, lines, PAGE_SIZE)
    return render(request, "retrieval/tree/changes.html", {"form": form, "page": page, "incomplete": incomplete})


@require_GET
@logging_refusals
@for_downloaders
@_in_tree
def download(request: Request, access: Access) -> HttpResponseBase:
    representations = request.GET.get("representations", "all")
    if representations not in REPRESENTATIONS:
        raise Http404
    return respond(actions.open_subtree(access, _place(request, access).here, representations))


@require_GET
@for_archivists
@_in_tree
def protocol(request: Request, access: Access) -> HttpResponseBase:
    return respond(actions.open_protocol(access, _place(request, access).here))


@_form_page
@for_archivists
@_in_tree
@keeping_entries
def folder(request: Request, access: Access) -> HttpResponse:
    place, form = _place(request, access), FolderForm(request.POST or None)

    def create() -> str:
        added = actions.create_folder(access, place.here, form.cleaned_data["title"])
        return "" if added.is_new else _("There is a folder with that title here already, so none was added.")

    if form.is_valid() and _attempt(request, create, _("The folder was created.")):
        return _show(access, place.here)
    return render(request, "retrieval/tree/folder.html", {"place": place, "form": form})


@_form_page
@for_archivists
@_in_tree
@keeping_entries
def correct(request: Request, access: Access) -> HttpResponse:
    place = _place(request, access, below_root=True)
    form = CorrectionForm(request.POST or None, Tree(access).details(place.here.id))
    if form.is_valid():
        edits, done = form.edits(), _("The description was corrected.")
        if not edits or _attempt(request, lambda: actions.correct(access, place.here, edits), done):
            return _show(access, place.here)
    return render(request, "retrieval/tree/correct.html", {"place": place, "form": form})


@_form_page
@for_archivists
@_in_tree
@keeping_entries
def move(request: Request, access: Access) -> HttpResponse:
    place = _place(request, access, below_root=True)
    target = place_of(access, request.GET.get("to") or place.above[-1].id)
    if request.method == "POST":
        done = _("“%(title)s” is now in “%(folder)s”.") % {"title": place.here.title, "folder": target.here.title}
        if _attempt(request, lambda: actions.move(access, place.here, target.here), done):
            return _show(access, target.here)
    folders = [folder for folder in target.folders if folder.id != place.here.id]
    page = page_of(request, folders, PAGE_SIZE)
    context = {"place": place, "target": target, "page": page, "there": target.here.id == place.above[-1].id}
    return render(request, "retrieval/tree/move.html", context)


@_form_page
@for_archivists
@_in_tree
@keeping_entries
def status(request: Request, access: Access) -> HttpResponse:
    place = _place(request, access, below_root=True)
    form = StatusForm(request.POST or None, place.here, access.archive.statuses)
    if form.is_valid():
        code = form.cleaned_data["status"]
        if _attempt(request, lambda: actions.change_status(access, place.here, code), _("The status was changed.")):
            return _show(access, place.here)
    return render(request, "retrieval/tree/status.html", {"place": place, "form": form})


@_form_page
@for_members
@_in_tree
@keeping_entries
def delete(request: Request, access: Access) -> HttpResponse:
    deleted = actions.deleting_status(access)
    if deleted is None:
        raise PermissionDenied
    place = _place(request, access, below_root=True)
    form = DeletionForm(request.POST or None, place.here, actions.deleting_statuses(access))
    if form.is_valid():
        chosen = form.chosen(deleted)
        done = (
            _("The files of “%(title)s” were deleted from the archive.")
            if chosen.keeps_description
            else _("“%(title)s” was deleted from the archive.")
        ) % {"title": place.here.title}
        if _attempt(request, lambda: actions.delete(access, place.here, chosen), done):
            return _show(access, place.above[-1])
        place = _place(request, access)  # It may have been marked for deletion.
    contents = contents_of(access, place)
    context = {"place": place, "form": form, "contents": contents[:MOST_NAMED], "more": len(contents[MOST_NAMED:])}
    return render(request, "retrieval/tree/delete.html", context)


def _place(request: Request, access: Access, *, below_root: bool = False) -> Place:
    place = place_of(access, request.GET.get("object", ""))
    if below_root and not place.above:
        raise Http404
    return place


def _attempt(request: Request, change: Callable[[], str | None], done: str) -> bool:
    """Tells the user what came of it, which `change` may say better than `done`. False means that it was not done."""
    try:
        done = change() or done
    except (Refused, Unavailable) as error:
        messages.error(request, str(error))
        return False
    except OutcomeUnknown:
        messages.warning(request, _("The archive's answer was lost. Check here whether it was done."))
    else:
        messages.success(request, done)
    return True


def _show(access: Access, line: Line) -> HttpResponse:
    return redirect(reverse("retrieval:browse", args=[access.fonds.pk], query={"object": line.id}))

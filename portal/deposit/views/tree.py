"""For an archive that keeps a tree: a draft's folder, and a further representation of an archived record."""

from contextlib import nullcontext
from functools import partial
from typing import IO, Any, cast

from django import forms
from django.conf import settings
from django.contrib import messages
from django.core.files.uploadedfile import UploadedFile
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists, for_depositors
from portal.connectors.archive import Capability
from portal.connectors.errors import OutcomeUnknown
from portal.core.refusals import keeping_entries, refusal_in
from portal.deposit import representations
from portal.deposit.drafting import folders
from portal.deposit.views.shared import deposit_of
from portal.packages.containers import Member
from portal.packages.errors import TramesaError


class FolderForm(forms.Form):
    folder = forms.ChoiceField(label=_("Folder"), required=False)

    def __init__(self, data: Any, paths: dict[str, str], current: str) -> None:
        super().__init__(data, initial={"folder": current})
        self.fields["folder"].choices = [("", _("The top of the fonds")), *paths.items()]  # type: ignore[attr-defined]


class RepresentationForm(forms.Form):
    title = forms.CharField(label=_("Title"), help_text=_("What sets it apart, such as PDF/A."))


@require_http_methods(["GET", "POST"])
@never_cache
@for_depositors
@keeping_entries
def folder(request: Request, access: Access, pk: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    if Capability.TREE not in access.archive.capabilities or not deposit.is_editable_by(access):
        return redirect(deposit)
    form = FolderForm(request.POST or None, folders.offered(access), deposit.folder.get("id", ""))
    if form.is_valid():
        with refusal_in(form):
            folders.put_in(access, deposit, folders.chosen(access, form.cleaned_data["folder"]))
            return redirect(deposit)
    return render(request, "deposit/folder.html", {"deposit": deposit, "form": form})


@require_http_methods(["GET", "POST"])
@never_cache
@for_archivists
@keeping_entries
def representation(request: Request, access: Access) -> HttpResponse:
    if Capability.TREE not in access.archive.capabilities:
        raise Http404
    entry = representations.record_in_tree(access, request.GET.get("object", ""))
    form = RepresentationForm(request.POST or None)
    if form.is_valid():
        posted = request.FILES.getlist("files")
        members = [Member(file.name or "", file.size or 0, partial(_from_start, file)) for file in posted]
        try:
            added = representations.add(access, entry, form.cleaned_data["title"], members)
        except OutcomeUnknown:
            messages.warning(request, _("The archive's answer was lost. Check here whether it was done."))
        except TramesaError as error:
            form.add_error(None, str(error))
        else:
            again = _("The record has a representation with these files already, so none was added.")
            messages.success(request, _("The representation was added.") if added.is_new else again)
        if not form.errors:
            return redirect("retrieval:package", access.fonds.pk, entry.id)
    context = {"entry": entry, "form": form, "most": settings.DATA_UPLOAD_MAX_NUMBER_FILES}
    return render(request, "deposit/representation.html", context)


def _from_start(file: UploadedFile) -> IO[bytes]:
    """It is read more than once, and closing it would delete it."""
    file.seek(0)
    return cast("IO[bytes]", nullcontext(file))

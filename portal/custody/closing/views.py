from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_http_methods, require_POST, require_safe

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists, for_depositors
from portal.audit.log import record
from portal.catalogue.reader import Reader, titles_for
from portal.core.paging import page_of
from portal.custody.closing import acts, closed
from portal.custody.closing.forms import ReasonForm, closing_form
from portal.custody.closing.preview import Preview
from portal.custody.closing.standing import Standing
from portal.packages.errors import InputError

NAMED_FILES = 200


@require_http_methods(["GET", "POST"])
@never_cache
@for_depositors
def close(request: Request, access: Access, package_id: str) -> HttpResponse:
    """It works while the archive is down, which the record's own page does not."""
    standing = _standing(access, package_id)
    form = closing_form(standing, request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            is_new = acts.close(access, package_id, **form.cleaned_data)
        except InputError as error:
            form.add_error(None, str(error))
        else:
            if is_new:
                messages.success(request, _("The record is closed."))
            else:
                messages.warning(request, str(acts.CLOSED_ALREADY))
            return _to_standing(standing)
    page = "archive" if request.htmx and request.method == "GET" else "standing"
    return render(request, f"custody/closing/{page}.html", {"standing": standing, "form": form})


@require_http_methods(["GET", "POST"])
@never_cache
@for_archivists
def open_record(request: Request, access: Access, package_id: str) -> HttpResponse:
    preview, standing = Preview.of(access, package_id), Standing(access, package_id)
    if preview.opened.applied.is_public:
        messages.info(request, _("This record is public already."))
        return _to_standing(standing)
    form = ReasonForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            preview.confirm(form.cleaned_data["reason"], request.POST.get("token", ""))
        except InputError as error:
            form.add_error(None, str(error))
        else:
            messages.success(request, _("The record is open."))
            return _to_standing(standing)
    record("package.viewed", access.user, fonds=access.fonds.pk, package=package_id)
    files = preview.opened.package.files()
    context = {"preview": preview, "standing": standing, "form": form, "file_count": len(files)}
    context |= {"files": files[:NAMED_FILES], "further": len(files[NAMED_FILES:])}
    return render(request, "custody/closing/open.html", context)


@require_POST
@for_archivists
def tell(request: Request, access: Access, package_id: str) -> HttpResponse:
    standing = _standing(access, package_id)
    acts.tell_again(access, package_id)
    return _to_standing(standing)


@require_safe
@never_cache
@for_archivists
def closed_list(request: Request, access: Access) -> HttpResponse:
    page = page_of(request, closed.in_fonds(access).values_list("package_id", flat=True))
    titles, closings = titles_for(access, page), closed.among(access, page)
    rows = [(titles.get(one) or one, closings[one]) for one in page if one in closings]
    return render(request, "custody/closing/list.html", {"page": page, "rows": rows})


def _standing(access: Access, package_id: str) -> Standing:
    if (standing := Standing(access, package_id)).is_theirs:
        return standing
    if not access.may_review:
        raise Reader(access).refusal(package_id)
    Reader(access).open(package_id)  # It may be new to the catalogue.
    return Standing(access, package_id)


def _to_standing(standing: Standing) -> HttpResponse:
    return redirect("custody:close", standing.access.fonds.pk, standing.package_id)

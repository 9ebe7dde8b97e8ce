from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt, csrf_protect
from django.views.decorators.http import require_GET, require_POST

from portal.accounts.access import Access, accesses
from portal.accounts.authority import manages
from portal.accounts.guards import Request, for_downloaders, for_members
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue.lookup import is_id
from portal.catalogue.policies.known import EXPOSURES
from portal.catalogue.reader import Opened, Reader, log_no_role
from portal.connectors.errors import ConnectorError, Unavailable
from portal.core.errors import http_status
from portal.core.serving import serve_stream
from portal.packages.errors import InputError, TramesaError
from portal.packages.messages import Message
from portal.packages.tree import File, every_file
from portal.retrieval import checking, previews, relay
from portal.retrieval.bulk import order_zip
from portal.retrieval.contents import page_of
from portal.retrieval.descriptions import open_record, policy_notice
from portal.retrieval.menus import Menus
from portal.retrieval.page import PackagePage
from portal.retrieval.refusals import logging_refusals
from portal.retrieval.responses import respond
from portal.retrieval.tree.advice import advising


@require_GET
@never_cache
@logging_refusals
@for_members
def package(request: Request, access: Access, package_id: str) -> HttpResponse:
    """Opening a package asks the archive afresh. Moving about in its tree does not."""
    with advising(access):
        opened = open_record(Reader(access), package_id, afresh="page" not in request.GET)
    record("package.viewed", access.user, fonds=access.fonds.pk, package=package_id)
    described, find = opened.package, request.GET.get("find", "")[:200]
    page, lines = page_of(described, request.GET.get("page"), find)
    shown = PackagePage(opened, Menus(opened, [line.item for line in lines if isinstance(line.item, File)]))
    context = {"shown": shown, "package": described, "page": page, "lines": shown.lines(lines), "find": find}
    context["audited"] = manages(request.user, access.fonds)
    notice = policy_notice(access, opened)
    context |= {"policy_notice": notice, "is_exposed": notice in EXPOSURES}
    context["check"] = {"limit": checking.MAX_BYTES, "refusal": checking.TOO_LARGE}
    return render(request, "retrieval/package.html", context)


@require_GET
@logging_refusals
@for_members
def download(request: Request, access: Access, package_id: str) -> HttpResponseBase:
    asked = request.GET
    form, representations = asked.get("form", relay.ORIGINAL), asked.get("representations", "all")
    if representations not in relay.REPRESENTATIONS:
        raise Http404
    if not (access.may_download or form in relay.DESCRIPTIVE):
        raise PermissionDenied
    part = asked.get("file") or asked.get("section", "")
    wanted = relay.Wanted(form, part, "dc" in asked, representations, translated_name=True)
    try:
        return respond(relay.open_transfer(Reader(access), package_id, wanted))
    except ConnectorError as error:
        if not wanted.was_declined(error):
            raise
        messages.error(request, str(error))
        return redirect("retrieval:package", access.fonds.pk, package_id)


@require_GET
@never_cache
@logging_refusals
@for_downloaders
def preview(request: Request, access: Access, package_id: str) -> HttpResponse:
    """The part of the package page that shows one file. A failure is told in the file's place."""
    reader = Reader(access)
    try:
        file = open_record(reader, package_id).package.file(request.GET.get("file", ""))
        if file is None or not (kind := previews.kind_of(file)):
            raise Http404
        context = {"file": file, "kind": kind, "package_id": package_id}
        if kind == "text":
            with relay.open_transfer(reader, package_id, relay.Wanted(part=file.id), preview=True) as transfer:
                context["text"], context["more"] = previews.read_text(transfer)
    except TramesaError as error:
        context = {"error": error}
    return render(request, "retrieval/preview.html", context)


@require_GET
@logging_refusals
@for_downloaders
def inline(request: Request, access: Access, package_id: str) -> HttpResponseBase:
    """The bytes of a preview. The frame that asks for them cannot show the portal's error page."""
    if not (file_id := request.GET.get("file")):
        raise Http404
    try:
        transfer = relay.open_transfer(Reader(access), package_id, relay.Wanted(part=file_id), preview=True)
        return respond(transfer, preview=True)
    except TramesaError as error:
        response = serve_stream([str(error).encode()], "error.txt", "text/plain", preview=True)
        response.status_code = http_status(error)
        return response


@csrf_exempt  # Until `_compare`: checking the token reads the upload, which needs its handler first.
@require_POST
@logging_refusals
@for_members
def check(request: Request, access: Access, package_id: str) -> HttpResponse:
    if int(request.headers.get("Content-Length") or 0) > checking.MAX_BYTES:
        raise InputError("check-too-large", checking.TOO_LARGE)
    opened = open_record(Reader(access), package_id)
    request.upload_handlers = [checking.HashingHandler(every_file(opened.package))]
    return _compare(request, access, opened)


@csrf_protect
def _compare(request: Request, access: Access, opened: Opened) -> HttpResponse:
    described, upload = opened.package, request.FILES.get("file")
    if not isinstance(upload, checking.HashedUpload):
        raise InputError("check-no-file", Message("Choose the file to check."))
    verdict = checking.compare(opened, upload)
    record("file.checked", access.user, fonds=access.fonds.pk, package=described.id, identical=bool(verdict.identical))
    template = "retrieval/verdict.html" if request.htmx else "retrieval/checked.html"
    return render(request, template, {"verdict": verdict, "package": described})


@require_GET
@logging_refusals
@for_downloaders
def viewer(request: Request, access: Access, package_id: str) -> HttpResponse:
    url = open_record(Reader(access), package_id).viewer_url()
    if not url.lower().startswith(("https://", "http://")):
        raise Unavailable("viewer-address", Message("The archive gave no usable address for its viewer."), url)
    record("package.opened_in_viewer", access.user, fonds=access.fonds.pk, package=package_id)
    return redirect(url)


@require_POST
def bulk(request: Request) -> HttpResponse:
    order_zip(request.user, request.POST.getlist("package"))
    return redirect("exports:list")


@require_GET
def locate(request: Request, organisation: str, fonds: str, package_id: str) -> HttpResponse:
    """The address that an archive gives for a package. It knows fonds by name, not by the portal's numbers."""
    named = [
        access.fonds
        for access in accesses(request.user)
        if (organisation, fonds)
        in ((access.fonds.organisation.alias, access.fonds.alias), (access.fonds.organisation.code, access.fonds.code))
    ]
    if not named:
        if is_id(organisation) and is_id(fonds):
            by_alias = Fonds.objects.filter(organisation__alias=organisation, alias=fonds)
            by_code = Fonds.objects.filter(organisation__code=organisation, code=fonds)
            log_no_role(request.user, package_id, by_alias | by_code)
        raise Http404
    return redirect("retrieval:package", max(named, key=lambda found: found.connection.built_in).pk, package_id)

"""One file of a deposit: its preview, its name, what it signs and its whole description."""

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_http_methods

from portal.accounts import expiry
from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.audit.log import record
from portal.catalogue.reader import may_have_files
from portal.connectors.identity import ARCHIVISTS
from portal.core.serving import preview_kind, serve_file
from portal.deposit.drafting import drafts, files
from portal.deposit.drafting.edits import Edits, as_shown
from portal.deposit.drafting.leftovers import with_leftovers
from portal.deposit.forms import MEDIA, RecordForm, facts
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.models.described import ACCESS
from portal.deposit.views.saving import tell_if_outdated
from portal.deposit.views.shared import deposit_of, is_number, number_in, telling_refusals
from portal.packages.access import Classification
from portal.packages.vocabulary import Meaning

MAX_OFFERED_DOCUMENTS = 1000


def _may_read(access: Access, deposit: Deposit, file: DepositFile) -> bool:
    reads_all = ARCHIVISTS in access.download_identity.groups
    is_gone = deposit.purged_at or deposit.deleted_at  # The copy of a deleted record may still await its removal.
    if is_gone or file.virus:
        return False
    if deposit.decided == Classification.RESTRICTED:  # A closing holds against its depositor too.
        return reads_all or may_have_files(access, deposit.package_id)
    return reads_all or deposit.owner_id == access.user.pk


@require_http_methods(["GET", "POST"])
@never_cache  # Or Back would bring up old values, which the form would send as edits.
@for_depositors
def file_page(request: Request, access: Access, pk: int, file_id: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    file = get_object_or_404(deposit.files.select_related("signs"), pk=file_id)
    if typed := request.POST if request.method == "POST" else expiry.kept_form(request, request.path):
        with telling_refusals(request):
            _change(
                request,
                access,
                deposit,
                file,
                Edits(typed, number_in(typed, "version"), is_late=request.method == "GET"),
            )
            return redirect(f"{deposit.get_absolute_url()}#files")
        return redirect(request.path)
    template = access.fonds.template(deposit.template_urn)
    readable = _may_read(access, deposit, file)
    context = {
        "deposit": deposit,
        "file": file,
        "readable": readable,
        "preview": preview_kind(file.mime) if readable else "",
        "problems": [problem for problem in deposit.standing_problems if problem.file == file.pk],
        "facts": facts(template.document_vocabulary if template else None, file.values),
    }
    if deposit.is_editable_by(access) and not deposit.ready:
        context |= {"editable": True, "documents": _signable(deposit, file), "media": MEDIA}
        context["resume"] = expiry.resume_token(access.user, request.path)
        context["as_shown"] = as_shown([("path", file.path), ("signs", str(file.signs_id or ""))])
        if (describer := drafts.document_describer_of(deposit)) and (not file.signs_id or file.is_restricted):
            # Of a signature's description only the restriction counts, and it must be possible to lift it.
            only = (
                [f for f in with_leftovers(describer.vocabulary, file.values) if f.name == ACCESS]
                if file.signs_id
                else None
            )
            context["form"] = form = RecordForm(access.fonds, describer, file.values, "file", only)
            if not only and (code := describer.vocabulary.field_for(Meaning.REFERENCE_CODE)):
                form.fields[code.name].required = False
                form.fields[code.name].help_text = _("If it is blank, the case file's code and a number are used.")
    return render(request, "deposit/file.html", context)


def _signable(deposit: Deposit, file: DepositFile) -> list[DepositFile]:
    """In a very large deposit, the documents of its own folder and of the one above."""
    documents = deposit.files.filter(signs=None).exclude(pk=file.pk).only("folder", "name", "deposit_id")
    if deposit.file_count > MAX_OFFERED_DOCUMENTS:
        documents = documents.filter(folder__in=[file.folder, file.folder.rpartition("/")[0]])
    return list(dict.fromkeys([*documents, *([file.signs] if file.signs else [])]))


def _change(request: Request, access: Access, deposit: Deposit, file: DepositFile, edits: Edits) -> None:
    """The description is saved by itself, so that a name which is refused costs no restriction."""
    with drafts.editing(access, deposit) as draft:
        file.refresh_from_db()
        if describer := draft.document_describer:
            draft.describe_documents({file.pk: edits.of(file, describer, "file")})
    tell_if_outdated(request, edits)
    path, signs = edits.text("path"), edits.text("signs")
    if path is None and signs is None:
        return
    with drafts.editing(access, deposit) as draft:
        if path is not None:
            files.rename(draft, file, path)
        if signs is not None and signs != str(file.signs_id or ""):
            if signs and not is_number(signs):
                raise Http404
            files.pair(draft, file, get_object_or_404(deposit.files, pk=signs) if signs else None)


@require_GET
@for_depositors
def content(request: Request, access: Access, pk: int, file_id: int) -> HttpResponseBase:
    deposit = deposit_of(access, pk)
    file = get_object_or_404(deposit.files, pk=file_id)
    if not _may_read(access, deposit, file):
        raise PermissionDenied
    record(
        "deposit.file_read", access.user, fonds=deposit.fonds_id, package=deposit.package_id, deposit=pk, file=file.path
    )
    response = serve_file(file.open(), file.name, file.mime, preview="preview" in request.GET)
    response["Content-Length"] = file.size
    return response

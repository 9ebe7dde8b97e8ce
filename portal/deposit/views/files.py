"""One file of a deposit: its preview, its name, what it signs and its whole description."""

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse, HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.http import require_GET, require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_depositors
from portal.audit.log import record
from portal.connectors.identity import ARCHIVISTS
from portal.core.serving import preview_kind, serve_file
from portal.deposit.checking.inspection import verdict_key
from portal.deposit.drafting import drafts, files
from portal.deposit.forms import MEDIA, RecordForm, facts, posted
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.views.shared import deposit_of, is_number, telling_refusals
from portal.packages.vocabulary import Meaning

MAX_OFFERED_DOCUMENTS = 1000


def _may_read(access: Access, deposit: Deposit, file: DepositFile) -> bool:
    reads_all = ARCHIVISTS in access.download_identity.groups
    return not deposit.purged_at and not file.virus and (deposit.owner_id == access.user.pk or reads_all)


@require_http_methods(["GET", "POST"])
@for_depositors
def file_page(request: Request, access: Access, pk: int, file_id: int) -> HttpResponse:
    deposit = deposit_of(access, pk)
    file = get_object_or_404(deposit.files.select_related("signs"), pk=file_id)
    if request.method == "POST":
        with telling_refusals(request):
            _change(request, access, deposit, file)
            return redirect(f"{deposit.get_absolute_url()}#files")
        return redirect(request.path)
    template = access.fonds.template(deposit.template_urn)
    readable = _may_read(access, deposit, file)
    context = {
        "deposit": deposit,
        "file": file,
        "readable": readable,
        "preview": preview_kind(file.mime) if readable else "",
        "problems": [problem for problem in deposit.found_problems if problem.file == file.pk],
        "verdicts": file.verdicts.get(verdict_key(file), []),
        "facts": facts(template.document_vocabulary if template else None, file.values),
    }
    if deposit.is_editable_by(access) and not deposit.ready:
        context |= {"editable": True, "documents": _signable(deposit, file), "media": MEDIA}
        if not file.signs_id and (describer := drafts.Draft(deposit).document_describer):
            context["form"] = form = RecordForm(access.fonds, describer, file.values, "file")
            if code := describer.vocabulary.field_for(Meaning.REFERENCE_CODE):
                form.fields[code.name].required = False
                form.fields[code.name].help_text = _("If it is blank, the case file's code and a number are used.")
    return render(request, "deposit/file.html", context)


def _signable(deposit: Deposit, file: DepositFile) -> list[DepositFile]:
    """In a very large deposit, the documents of its own folder and of the one above."""
    documents = deposit.files.filter(signs=None).exclude(pk=file.pk).only("folder", "name", "deposit_id")
    if deposit.file_count > MAX_OFFERED_DOCUMENTS:
        documents = documents.filter(folder__in=[file.folder, file.folder.rpartition("/")[0]])
    return list(dict.fromkeys([*documents, *([file.signs] if file.signs else [])]))


def _change(request: Request, access: Access, deposit: Deposit, file: DepositFile) -> None:
    with drafts.editing(access, deposit) as draft:
        if describer := draft.document_describer:
            draft.describe_documents({file.pk: posted(describer.vocabulary, request.POST, "file")})
        if "path" in request.POST:
            files.rename(draft, file, request.POST["path"])
        signs = request.POST.get("signs")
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

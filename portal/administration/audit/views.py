import json
import tempfile

from django.http import HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext as _

from portal.accounts.guards import Request, for_administrators
from portal.administration.audit.entries import Line, lines
from portal.administration.audit.forms import AuditFilter
from portal.audit.log import record
from portal.core.paging import page_of
from portal.core.serving import serve_file
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.sheets import write_csv

PAGE_SIZE = 50
MOST_EXPORTED = 500_000


@for_administrators
def log(request: Request) -> HttpResponse:
    return _page(request, AuditFilter(request.user, request.GET))


@for_administrators
def export(request: Request) -> HttpResponseBase:
    form = AuditFilter(request.user, request.GET)
    if not form.is_valid():
        return _page(request, form)
    entries = form.entries()
    if (count := entries.count()) > MOST_EXPORTED:
        message = Message("An export holds at most %(most)s entries. Choose a shorter period.", most=MOST_EXPORTED)
        raise InputError("export-too-large", message)
    heads = [_("Number"), _("Time"), _("User name"), _("Action"), _("Code"), _("Fonds"), _("Package"), _("Details")]
    file = tempfile.TemporaryFile()  # noqa: SIM115  # The response closes it.
    write_csv(file, [*heads, "SHA-256", _("Title")], map(_row, lines(request.user, entries.reverse().iterator(2000))))
    file.seek(0)
    record("audit.exported", request.user, entries=count, filter=request.GET.urlencode())
    return serve_file(file, f"audit-{timezone.localdate()}.csv", "text/csv")


def _page(request: Request, form: AuditFilter) -> HttpResponse:
    page = page_of(request, form.entries(), PAGE_SIZE)
    context = {"form": form, "page": page, "lines": list(lines(request.user, page))}
    return render(request, "administration/audit.html", context)


def _row(line: Line) -> list[str]:
    entry = line.entry
    return [
        str(entry.number or ""),
        timezone.localtime(entry.at).isoformat(),
        entry.actor,
        entry.label,
        entry.action,
        line.fonds.full_reference if line.fonds else "",
        entry.package,
        json.dumps(line.details, ensure_ascii=False) if line.details else "",
        # With the hash, withheld details could be found by trying likely ones.
        entry.digest if line.details == entry.details else "",
        line.title,
    ]

"""What archivists send to a service and read from it: authority records, and SEDA profiles."""

from collections import defaultdict
from io import BytesIO

from django.contrib import messages
from django.http import FileResponse, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.views.decorators.http import require_safe

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.connectors.saem import seda
from portal.connectors.saem.entries import bare
from portal.core.paging import page_of
from portal.core.refusals import refusal_in
from portal.core.serving import serve_file
from portal.packages import xml
from portal.reference.forms import SubmissionForm
from portal.reference.models import Link, Profile, Submission, Term, TermList
from portal.reference.submissions import submit

PAGE_SIZE = 25


@for_archivists
def submissions(request: Request, access: Access) -> HttpResponse:
    organisation = access.fonds.organisation
    link = Link.objects.filter(organisation=organisation).select_related("service").first()
    form = SubmissionForm(request.POST, request.FILES) if request.method == "POST" else SubmissionForm()
    if link and form.is_valid():
        upload = form.cleaned_data["file"]
        with refusal_in(form, "file"):
            sent = submit(access, link.service, upload.name, upload.read(), again=form.cleaned_data["again"])
            if sent.ark:
                messages.success(
                    request, gettext("The service has the record. Its ARK is %(ark)s.") % {"ark": sent.ark}
                )
            else:
                messages.error(request, str(sent.cause))
            return redirect("reference:submissions", access.fonds.pk)
    earlier = Submission.objects.filter(organisation=organisation)
    context = {
        "link": link,
        "form": form,
        "page": page_of(request, earlier, PAGE_SIZE),
        "any_unanswered": earlier.filter(state=Submission.State.UNKNOWN).exists(),
    }
    return render(request, "reference/submissions.html", context)


@require_safe
@for_archivists
def profiles(request: Request, access: Access) -> HttpResponse:
    everything, by_agent = Profile.objects.defer("schema"), defaultdict(list)
    for profile in everything:
        for agent in profile.agents:
            by_agent[profile.service_id, agent].append(profile)
    lists = TermList.objects.published().filter(kind=TermList.Kind.UNITS, key="deposit")
    groups: list[tuple[Term | None, list[Profile]]] = [
        (unit, listed)
        for units in lists
        for unit in units.terms.order_by("search")
        if (listed := by_agent.get((units.service_id or 0, unit.key)))
    ]
    if unclaimed := [profile for profile in everything if not profile.agents]:
        groups.append((None, unclaimed))
    page = page_of(request, groups, PAGE_SIZE)
    return render(request, "reference/profiles.html", {"page": page})


@require_safe
@for_archivists
def profile(request: Request, access: Access, pk: int) -> HttpResponse:
    found = get_object_or_404(Profile, pk=pk)
    rules = seda.outline(xml.parse(found.schema.encode()))
    return render(request, "reference/profile.html", {"profile": found, "rules": rules})


@require_safe
@for_archivists
def download_profile(request: Request, access: Access, pk: int) -> FileResponse:
    found = get_object_or_404(Profile, pk=pk)
    name = f"{bare(found.ark).replace('/', '-')}-{found.format[:-3]}.{found.format[-3:]}"
    return serve_file(BytesIO(found.schema.encode()), name, "application/xml")

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.html import format_html, format_html_join
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts.guards import Request, for_administrators
from portal.administration.archives.pages import fonds_or_404, page, submitted
from portal.administration.archives.template_forms import TemplateForm, VocabularyForm
from portal.archives import fonds_templates
from portal.connectors.errors import NotPermitted
from portal.connectors.protocols import Publishes
from portal.core.refusals import refusal_as_message, refusal_in


@for_administrators
def index(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    listed = [(one, fonds_templates.without_access(fonds, one.vocabularies)) for one in fonds.catalogue.templates]
    fetched = set(fonds.own_templates.filter(fetched=True).values_list("urn", flat=True))
    may_be_rigid = isinstance(fonds.archive, Publishes) and fonds.archive.publishes_templates
    return page(request, "templates", fonds=fonds, templates=listed, fetched=fetched, may_be_rigid=may_be_rigid)


@for_administrators
def upload(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    form = VocabularyForm(fonds, **submitted(request))
    if not form.is_valid():
        lead = _("Its fields become the deposit form, the spreadsheet's columns and search fields.")
        return page(
            request,
            "fonds_form",
            fonds=fonds,
            form=form,
            heading=_("Upload a vocabulary"),
            lead=lead,
            button=_("Upload"),
        )
    vocabulary = form.vocabulary
    fonds_templates.add_vocabulary(request.user, fonds, vocabulary)
    if outcome := fonds_templates.without_access(fonds, [vocabulary]):
        warning = _("This vocabulary has no access field, which matters in a template that has no other. %(outcome)s")
        messages.warning(request, warning % {"outcome": outcome})
    if any(vocabulary.urn == used.urn for template in fonds.templates for used in template.vocabularies):
        messages.success(request, _("The vocabulary is replaced in the templates that use it."))
        return redirect("administration:fonds_templates", pk)
    messages.success(request, _("The vocabulary can now be searched. To deposit with it, add a template."))
    return redirect(reverse("administration:fonds_template_add", args=[pk], query={"vocabulary": vocabulary.urn}))


@for_administrators
def add(request: Request, pk: int) -> HttpResponse:
    fonds = fonds_or_404(request, pk)
    form = TemplateForm(fonds, initial={"vocabulary": request.GET.get("vocabulary")}, **submitted(request))
    if form.is_valid():
        with refusal_in(form, "urn"):
            fonds_templates.add_template(request.user, fonds, template := form.template())
            messages.success(request, _("Clerks can now use this template."))
            if outcome := fonds_templates.without_access(fonds, template.vocabularies):
                messages.warning(request, _("This template has no access field. %(outcome)s") % {"outcome": outcome})
            return redirect("administration:fonds_templates", pk)
    return page(
        request, "fonds_form", fonds=fonds, form=form, heading=_("Add a template"), button=_("Add the template")
    )


@require_POST
@for_administrators
def offer(request: Request, pk: int) -> HttpResponse:
    with refusal_as_message(request):
        offered = request.POST.get("offered") == "yes"
        fonds_templates.offer(request.user, fonds_or_404(request, pk), request.POST.get("urn", ""), offered)
    return redirect("administration:fonds_templates", pk)


@require_POST
@for_administrators
def tree(request: Request, pk: int) -> HttpResponse:
    with refusal_as_message(request):
        is_rigid = request.POST.get("rigid") == "yes"
        fonds_templates.set_rigid(request.user, fonds_or_404(request, pk), request.POST.get("urn", ""), is_rigid)
    return redirect("administration:fonds_templates", pk)


@require_POST
@for_administrators
def fetch(request: Request, pk: int) -> HttpResponse:
    with refusal_as_message(request):
        try:
            changes = fonds_templates.fetch(request.user, fonds_or_404(request, pk))
        except NotPermitted as refusal:
            advice = _("Ask its operator for that right, or upload the vocabularies and add the templates here.")
            messages.info(request, f"{refusal} {advice}")
        else:
            items = format_html_join("", "<li>{}</li>", ((change,) for change in changes))
            listed = format_html("<ul>{}</ul>", items) if changes else _("The archive publishes no new templates.")
            messages.success(request, listed)
    return redirect("administration:fonds_templates", pk)

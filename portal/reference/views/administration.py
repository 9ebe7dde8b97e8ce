"""Reference services, for site administrators."""

from django.contrib import messages
from django.db.models import Prefetch
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext
from django.views.decorators.http import require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from portal.accounts.guards import Request, for_site_admins
from portal.audit.log import record
from portal.core.refusals import refusal_as_message, refusal_in
from portal.packages.errors import InputError, TramesaError
from portal.reference import harvest_steps, harvesting, schemes, services
from portal.reference.forms import LinkForm, ServiceForm
from portal.reference.models import Harvest, Link, Service

HARVESTS_SHOWN = 8


@require_safe
@for_site_admins
def service_list(request: Request) -> HttpResponse:
    latest = Prefetch("harvests", Harvest.objects.defer("summary")[:1], to_attr="latest")
    return render(request, "reference/services.html", {"services": Service.objects.prefetch_related(latest)})


@for_site_admins
def edit_service(request: Request, pk: int | None = None) -> HttpResponse:
    form = ServiceForm(request.POST or None, instance=get_object_or_404(Service, pk=pk) if pk else None)
    if form.is_valid():
        services.save(request.user, form.instance)
        messages.success(request, gettext("The service is saved. Test it next."))
        return redirect("reference:service", form.instance.pk)
    return render(request, "reference/service_form.html", {"form": form})


@require_safe
@for_site_admins
def service(request: Request, pk: int) -> HttpResponse:
    return _service_page(request, get_object_or_404(Service, pk=pk))


@require_POST
@for_site_admins
def test_service(request: Request, pk: int) -> HttpResponse:
    found = get_object_or_404(Service, pk=pk)
    return _service_page(request, found, checks=services.test(found))


@require_POST
@for_site_admins
def remove_service(request: Request, pk: int) -> HttpResponse:
    try:
        services.remove(request.user, get_object_or_404(Service, pk=pk))
    except InputError as error:
        messages.error(request, str(error))
        return redirect("reference:service", pk)
    messages.success(request, gettext("The service and its lists are removed."))
    return redirect("reference:services")


@for_site_admins
def choose_schemes(request: Request, pk: int) -> HttpResponse:
    found, ticked = get_object_or_404(Service, pk=pk), request.POST.getlist("schemes")
    try:
        offers = schemes.on_offer(found)
    except TramesaError as error:
        return render(request, "reference/choose_schemes.html", {"service": found, "error": error})
    harvests_all = schemes.chosen_keys(found) is None
    if request.method == "POST":
        with refusal_as_message(request):
            schemes.choose(request.user, found, None if "all" in request.POST else ticked)
            harvesting.wake(harvesting.request(found))
            messages.success(request, gettext("The choice is saved, and a harvest has started."))
            return redirect("reference:service", pk)
        offers = [offer._replace(chosen=offer.key in ticked) for offer in offers]
    elif harvests_all:
        offers = [offer._replace(chosen=offer.bound) for offer in offers]
    context = {"service": found, "offers": offers, "harvests_all": harvests_all}
    return render(request, "reference/choose_schemes.html", context)


@require_POST
@for_site_admins
def start_harvest(request: Request, pk: int) -> HttpResponse:
    found = get_object_or_404(Service, pk=pk)
    harvesting.wake(harvesting.request(found, whole="whole" in request.POST))
    record("reference.harvest_requested", request.user, service=found.name)
    return redirect("reference:service", pk)


@require_POST
@for_site_admins
def stop_harvest(request: Request, pk: int) -> HttpResponse:
    harvesting.stop(get_object_or_404(Service, pk=pk))
    return redirect("reference:service", pk)


@require_safe
@for_site_admins
def harvest_progress(request: Request, pk: int) -> HttpResponse:
    harvest = Harvest.objects.filter(service=pk, state__in=Harvest.ACTIVE).first()
    if harvest is None:
        return HttpResponseClientRefresh()
    return render(request, "reference/progress.html", _progress(harvest))


@require_POST
@for_site_admins
def link(request: Request, pk: int) -> HttpResponse:
    found, form = get_object_or_404(Service, pk=pk), LinkForm(request.POST)
    if form.is_valid():
        with refusal_in(form, "ark"):
            services.link(request.user, service=found, **form.cleaned_data)
            messages.success(request, gettext("%(name)s is linked.") % {"name": form.cleaned_data["organisation"]})
            return redirect("reference:service", pk)
    return _service_page(request, found, form=form)


@require_POST
@for_site_admins
def unlink(request: Request, pk: int, link_id: int) -> HttpResponse:
    services.unlink(request.user, get_object_or_404(Link, service=pk, pk=link_id))
    messages.success(
        request, gettext("The organisation is unlinked. The ARKs that it has still lead to their packages.")
    )
    return redirect("reference:service", pk)


def _progress(active: Harvest | None) -> dict[str, object]:
    return {"active": active, "steps": len(harvest_steps.plan(active)) + 1} if active else {}


def _service_page(request: Request, found: Service, **extra: object) -> HttpResponse:
    harvests = found.harvests.all()[:HARVESTS_SHOWN]
    context = {
        "service": found,
        **_progress(next((harvest for harvest in harvests if harvest.is_active), None)),
        "harvests": [harvest for harvest in harvests if not harvest.is_active],
        "chosen": (chosen := schemes.chosen_keys(found)),
        "withdrawn": found.term_lists.filter(key__in=chosen or (), edition__gt=0, offered=0),
        "links": found.links.select_related("organisation").order_by("organisation__alias"),
        "form": LinkForm(),
    }
    return render(request, "reference/service.html", context | extra)

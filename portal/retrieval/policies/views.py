from typing import Any

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET, require_http_methods

from portal.accounts.access import Access
from portal.accounts.guards import Request, for_archivists
from portal.catalogue.policies import orders
from portal.catalogue.policies.coverage import applying_to, series_of, series_titles, without_policy
from portal.catalogue.policies.desk import PolicyDesk
from portal.catalogue.policies.terms import target_of
from portal.catalogue.reader import Reader, titles_for
from portal.connectors.errors import ConnectorError, NotPermitted, OutcomeUnknown
from portal.connectors.policies import Policy, Target
from portal.core.refusals import refusal_as_message, refusal_in
from portal.packages.errors import InputError
from portal.retrieval.descriptions import policy_notice
from portal.retrieval.policies.forms import PolicyForm

NAMED_RECORDS = 20


@require_GET
@never_cache
@for_archivists
def index(request: Request, access: Access) -> HttpResponse:
    """The fonds' policies, or with `?record=` those that open one record."""
    desk, reader = _desk(access), Reader(access)
    try:
        policies = desk.all()
    except ConnectorError as error:
        failed = {"error": error, "is_normal": isinstance(error, NotPermitted)}
        return render(request, "retrieval/policies/index.html", failed)
    context: dict[str, Any] = {"in_doubt": orders.names_in_doubt(access)}
    if package_id := request.GET.get("record"):
        opened = reader.open(package_id)
        package = opened.package
        policies = applying_to(package, policies)
        context |= {"package": package, "its_series": series_of(package), "notice": policy_notice(access, opened)}
    else:
        context |= {"series": series_titles(reader), "waiting": without_policy(reader, policies)}
    titles = titles_for(access, (policy.target.package_id for policy in policies))
    context["lines"] = [(policy, titles.get(policy.target.package_id)) for policy in policies]
    return render(request, "retrieval/policies/index.html", context)


@require_http_methods(["GET", "POST"])
@never_cache
@for_archivists
def set_policy(request: Request, access: Access, policy_id: int | None = None) -> HttpResponse:
    """The form, then what the policy would open, and only then the change."""
    desk, posted = _desk(access), request.POST
    try:
        target, held = _subject(request, desk, policy_id)
    except InputError as error:
        messages.error(request, str(error))
        return _to_index(access)
    about = _about(access, target)
    form = PolicyForm(posted or None, target, held, about["title"] or "")
    context = {"form": form, **about}
    if form.is_valid() and "back" not in posted:
        with refusal_in(form):
            policy = form.policy(policy_id)
            if "token" in posted and _confirm(request, desk, policy):
                return _to_index(access)
            context |= {"preview": desk.preview(policy), "named": NAMED_RECORDS}
            return render(request, "retrieval/policies/check.html", context)
    return render(request, "retrieval/policies/form.html", context)


@require_http_methods(["GET", "POST"])
@never_cache
@for_archivists
def remove(request: Request, access: Access, policy_id: int) -> HttpResponse:
    desk = _desk(access)
    with refusal_as_message(request):
        if request.method == "GET":
            policy = desk.get(policy_id)
            return render(
                request, "retrieval/policies/remove.html", {"policy": policy, **_about(access, policy.target)}
            )
        desk.remove(policy_id)
        messages.success(request, _("The policy is removed."))
    return _to_index(access)


def _desk(access: Access) -> PolicyDesk:
    if not access.fonds.has_policies:
        raise Http404
    return PolicyDesk(access)


def _to_index(access: Access) -> HttpResponse:
    return redirect("retrieval:policies", access.fonds.pk)


def _subject(request: Request, desk: PolicyDesk, policy_id: int | None) -> tuple[Target, Policy | None]:
    if policy_id is not None:
        held = desk.get(policy_id)
        return held.target, held
    target = target_of(request.GET.get("series", ""), request.GET.get("record", ""))
    return target, desk.of(target)


def _about(access: Access, target: Target) -> dict[str, Any]:
    return {"target": target, "title": titles_for(access, [target.package_id]).get(target.package_id)}


def _confirm(request: Request, desk: PolicyDesk, policy: Policy) -> bool:
    """Whether there is nothing more to check."""
    with refusal_as_message(request):
        try:
            changed = desk.set(policy, request.POST["token"], opens_restricted="opens_restricted" in request.POST)
        except OutcomeUnknown as error:
            messages.warning(request, str(error))
        else:
            messages.success(request, _("The policy is set.") if changed else _("The archive has this policy already."))
        return True
    return False

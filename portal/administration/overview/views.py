from datetime import timedelta

from django.contrib import messages
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from portal.accounts import authority
from portal.accounts.guards import Request, for_administrators, for_site_admins
from portal.administration.audit import entries
from portal.administration.overview import chart
from portal.administration.overview.queue import queue_state
from portal.archives import trust
from portal.archives.models import Certificate, Connection, FondsQuerySet
from portal.catalogue.models import Grant, Harvest, Record
from portal.core.refusals import refusal_as_message
from portal.deposit.models import Deposit
from portal.preservation.concerns import concerns
from portal.preservation.picture import Picture
from portal.preservation.scope import Scope
from portal.retrieval.models import Damage

DAMAGE_SHOWN_FOR = timedelta(days=30)
MOST_LISTED = 10


@for_administrators
def dashboard(request: Request) -> HttpResponse:
    """It contacts no archive: a periodic job keeps their health."""
    user = request.user
    fonds, connections = authority.managed_fonds(user), Connection.objects.all()
    if not user.is_superuser:
        connections = connections.filter(pk__in=authority.managed_organisations(user).values("connection"))
    deposits = Deposit.objects.filter(fonds__in=fonds)
    stalled = deposits.stalled().select_related("fonds", "owner").order_by("submitted_at")
    damage = entries.visible_to(user).filter(action="file.damaged", at__gte=timezone.now() - DAMAGE_SHOWN_FOR)
    damage = damage.filter(Exists(Damage.objects.filter(fonds=OuterRef("fonds_id"), package=OuterRef("package"))))
    bars = chart.bars(deposits)
    context = {
        "has_fonds": fonds.exists(),
        "has_people": authority.managed_memberships(user).exclude(user=user).exists(),
        "connections": connections,
        "certificates": Certificate.objects.filter(connection__in=connections, state=Certificate.State.ACTIVE)
        .select_related("connection")
        .order_by("not_after"),
        "queue": queue_state(),
        "in_flight": deposits.in_flight().count(),
        "stalled": stalled[:MOST_LISTED],
        "stalled_count": stalled.count(),
        "damage": list(entries.lines(user, damage.order_by("-pk")[:MOST_LISTED])),
        "grants_to_confirm": fonds.filter(pk__in=Grant.objects.filter(unconfirmed=True).values("fonds")),
        "catalogues": _catalogues_in_trouble(fonds),
        "bars": bars,
        "archived": sum(bar.count for bar in bars),
    }
    if user.is_superuser:
        picture = Picture.last_heard(Scope.of_administrator(user))
        context |= {"picture": picture, "concerns": concerns(picture), "damaged": _damaged(picture)}
        context["trust"] = trust.state()
    return render(request, "administration/overview/dashboard.html", context)


@require_POST
@for_site_admins
def retry_trusted_lists(request: Request) -> HttpResponse:
    scope = Scope.of_administrator(request.user)
    trust.retry()
    with refusal_as_message(request):
        scope.retry_trusted_lists()
        messages.success(request, _("The trusted lists are being loaded again. Look here in a few minutes."))
    return redirect("administration:dashboard")


def _damaged(picture: Picture) -> list[str]:
    """Ids only: the rest of a check's line names files, which an administrator may have no right to know of."""
    if picture.report:
        return [trouble.package for trouble in picture.report.troubles]
    last = picture.scope.vault.fixity if picture.scope.vault else None
    return [line.partition(": ")[0] for line in last.damaged] if last else []


def _catalogues_in_trouble(fonds: FondsQuerySet) -> QuerySet[Harvest]:
    harvests = Harvest.objects.filter(fonds__in=fonds.filter(active=True)).select_related(
        "fonds__organisation__connection"
    )
    marked = harvests.annotate(has_unreadable=Exists(Record.objects.unreadable().filter(fonds=OuterRef("fonds"))))
    return marked.filter(Q(has_unreadable=True) | Q(error__isnull=False)).order_by("pk")[:MOST_LISTED]

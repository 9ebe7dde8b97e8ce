"""A lost record that is archived again under a new id keeps what was decided about it."""

from typing import Any

from django.dispatch import receiver

from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import filing, telling
from portal.catalogue.changes import archived_again
from portal.catalogue.models import Decision
from portal.connectors.rulings import Verdict
from portal.custody.models import Act
from portal.deposit.models import Deposit
from portal.deposit.states import MAY_ARRIVE


@receiver(filing.awaited_closed)
def _being_sent_again(fonds: Fonds, **signal: Any) -> list[str]:
    closed = Decision.objects.closed().filter(fonds=fonds).values("package_id")
    deposits = Deposit.objects.filter(fonds=fonds, state__in=MAY_ARRIVE, package_id__in=closed)
    return list(deposits.values_list("title", flat=True))


@receiver(archived_again)
def _follow(fonds: Fonds, lost_id: str, package_id: str, **signal: Any) -> None:
    """The old id keeps its decision too, as the archive may yet find that package."""
    fonds.raise_access_version()
    decision = Decision.objects.filter(fonds=fonds, package_id=lost_id).first()
    if decision is None:
        return
    if decision.is_closed:
        for title in Deposit.objects.filter(fonds=fonds, package_id=package_id).values_list("title", flat=True):
            filing.release(fonds, title)
    # Somebody may have found it under its new id and closed it there, which stands.
    if package_id != lost_id and not Decision.objects.closed().filter(fonds=fonds, package_id=package_id).exists():
        Decision.objects.decide(fonds, package_id, Verdict(decision.verdict), until=decision.until, over=decision.over)
        for act in Act.objects.filter(fonds=fonds, package_id=lost_id).reverse():
            act.pk, act.package_id = None, package_id
            act.save()
        record(f"record.{decision.verdict}", None, fonds=fonds.pk, package=package_id, follows=lost_id)
    telling.tell_decisions(fonds, [package_id])

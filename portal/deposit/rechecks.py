"""A change of template or of trust outdates the checks of the deposits that people can still change or approve."""

from collections import Counter
from collections.abc import Collection
from functools import cache
from typing import Any

from django.db.models import F, Q, QuerySet
from django.dispatch import receiver

from portal.archives import trust
from portal.archives.fonds_templates import templates_changed
from portal.archives.models import Fonds
from portal.deposit.checking.inspection import is_outdated
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.states import OPEN, State
from portal.deposit.waking import wake


@receiver(templates_changed)
def _check_again(fonds: Fonds, urns: Collection[str], **signal: Any) -> Counter[str]:
    # Which templates a ready package may use depends on the whole list.
    deposits = fonds.deposits.begun().filter(Q(template_urn__in=urns) | Q(ready=True), state__in=(*OPEN, State.REVIEW))
    _outdate(deposits)
    return Counter(deposits.values_list("template_urn", flat=True))


def follow_trust() -> None:
    waiting = Deposit.objects.filter(state__in=(*OPEN, State.REVIEW), due_at=None)
    if found := judged_by_other_trust(waiting):
        _outdate(Deposit.objects.filter(pk__in=found, state__in=(*OPEN, State.REVIEW)))


def judged_by_other_trust(deposits: QuerySet[Deposit]) -> set[int]:
    signed = DepositFile.objects.filter(deposit__in=deposits, verdicts__icontains="integrity").order_by()
    trusted = cache(trust.current)
    files = signed.only("deposit_id", "signs_id", "verdicts").iterator()
    return {file.deposit_id for file in files if is_outdated(file, trusted)}


def _outdate(deposits: QuerySet[Deposit]) -> None:
    # The new version overtakes a check that is under way, and an approval from a page that is already open.
    deposits.update(version=F("version") + 1)
    wake(deposits)

"""A change of template outdates the checks of the deposits that people can still change or approve."""

from collections import Counter
from collections.abc import Collection
from typing import Any

from django.db.models import F, Q
from django.dispatch import receiver

from portal.archives.fonds_templates import templates_changed
from portal.archives.models import Fonds
from portal.deposit.states import OPEN, State
from portal.deposit.waking import wake


@receiver(templates_changed)
def _check_again(fonds: Fonds, urns: Collection[str], **signal: Any) -> Counter[str]:
    # Which templates a ready package may use depends on the whole list.
    deposits = fonds.deposits.begun().filter(Q(template_urn__in=urns) | Q(ready=True), state__in=(*OPEN, State.REVIEW))
    # The new version overtakes a check that is under way, and an approval from a page that is already open.
    deposits.update(version=F("version") + 1)
    wake(deposits)
    return Counter(deposits.values_list("template_urn", flat=True))

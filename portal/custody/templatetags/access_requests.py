from collections.abc import Sequence

from django import template
from django.db.models import Count

from portal.accounts.access import Access
from portal.custody.models import AccessRequest

register = template.Library()


@register.simple_tag
def waiting_requests(accesses: Sequence[Access]) -> list[tuple[int, int]]:
    """Each fonds that has requests for this person to decide, and how many."""
    waiting = AccessRequest.objects.to_be_handled_by(*accesses).waiting()
    return list(waiting.order_by("fonds").values_list("fonds").annotate(Count("pk")))

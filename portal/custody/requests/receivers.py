"""A request does not outlast its grants."""

from typing import Any

from django.dispatch import receiver
from django.utils import timezone

from portal.catalogue.models import ReaderGrant
from portal.catalogue.models.readers import grants_ended
from portal.custody.models import AccessRequest
from portal.custody.requests import mail


@receiver(grants_ended)
def _follow(grants: list[ReaderGrant], ending: ReaderGrant.Ending, **signal: Any) -> None:
    for asked in AccessRequest.objects.running().filter(grants__in=grants).distinct():
        if not asked.grants.in_force().exists():
            AccessRequest.objects.filter(pk=asked.pk).update(state=AccessRequest.State.ENDED, ended_at=timezone.now())
        if ending == ReaderGrant.Ending.CLOSED:
            mail.tell_of_closing(asked)

from datetime import timedelta

from django.utils import timezone

from portal.core.jobs import periodic
from portal.reference import harvesting
from portal.reference.models import Harvest, Service

RETRY_FAILED_AFTER = timedelta(hours=1)
KEEP_HARVESTS = timedelta(days=60)


@periodic(10)
def sweep_harvests() -> None:
    harvesting.advance.sweep()


@periodic(300)
def schedule_harvests() -> None:
    now = timezone.now()
    for service in Service.objects.filter(harvest_hours__gt=0):
        last = service.harvests.first()
        failed = last and last.state == Harvest.State.FAILED
        interval = RETRY_FAILED_AFTER if failed else timedelta(hours=service.harvest_hours)
        if last is None or (last.ended_at and now - last.ended_at >= interval):
            harvesting.wake(harvesting.request(service))
            service.harvests.filter(ended_at__lt=now - KEEP_HARVESTS).delete()

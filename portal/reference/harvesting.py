"""A harvest, from its request to its end. Its place is saved with every page, so any worker can take it up."""

import logging
import time
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from portal.connectors.errors import Refused, Unavailable
from portal.connectors.saem.client import Busy
from portal.connectors.saem.oai import BadAnswer, Oai, OaiError
from portal.core.errors import explained
from portal.core.jobs import TRANSFERS
from portal.core.leases import Lease, Overtaken, Pause, routine
from portal.packages.errors import TramesaError
from portal.packages.messages import Message
from portal.reference import harvest_steps as steps
from portal.reference.harvest_results import Results
from portal.reference.models import Harvest, HarvestedPage, Service

logger = logging.getLogger(__name__)

MAX_RECORDS = 1_000_000
MAX_SETBACKS = 4
"""In a row, with no page read between them."""
MAX_RESTARTS = 3
LONGEST_HARVEST = timedelta(days=1)
WHOLE_EVERY = timedelta(days=7)
TURN_SECONDS = 3
"""A harvest then goes to the back of the queue, so that deposits do not wait for it."""
_OVERLAP = timedelta(minutes=1)
State = Harvest.State


def request(service: Service, *, whole: bool = False) -> Harvest:
    """A new harvest, or the one under way. Call `wake` for a worker to run it."""
    done = service.harvests.filter(state=State.DONE)
    recent = not whole and done.filter(since=None, started_at__gt=timezone.now() - WHOLE_EVERY).exists()
    last = done.first() if recent else None
    # A record that was missed would not be among the changes since then.
    missed = last and any(step.reports_deletions and step.set in last.incomplete for step in steps.FIRST_STEPS)
    since = last.service_time if last and not missed else None
    try:
        with transaction.atomic():
            return service.harvests.create(since=since and since - _OVERLAP, due_at=timezone.now())
    except IntegrityError:
        return service.harvests.latest("pk")


def wake(harvest: Harvest) -> None:
    """A wait that the service asked for is not cut short."""
    advance.schedule(harvest.pk)


@transaction.atomic
def stop(service: Service) -> None:
    """Its worker finds out when it next saves, and publishes nothing."""
    cause = Message("An administrator stopped the harvest.").to_json()
    active = service.harvests.filter(state__in=Harvest.ACTIVE)
    advance.cancel(active, state=State.FAILED, ended_at=timezone.now(), error=cause, error_detail="")
    HarvestedPage.objects.filter(harvest__service=service).delete()


def run_here(harvest: Harvest, progress: Callable[[Harvest], object] = lambda harvest: None) -> Harvest:
    return advance.finish(harvest, progress)


@routine(Harvest, TRANSFERS)
def advance(harvest: Harvest, lease: Lease) -> Pause:
    return _Turn(harvest, lease).run() if harvest.is_active else None


class _Turn:
    def __init__(self, harvest: Harvest, lease: Lease) -> None:
        self.harvest, self.lease = harvest, lease

    def run(self) -> Pause:
        was_interrupted = self.harvest.state == State.RUNNING
        self._save(state=State.RUNNING, setbacks=self.harvest.setbacks + was_interrupted)
        try:
            if self.harvest.setbacks > MAX_SETBACKS:
                raise Refused("harvest-interrupted", Message("The harvest was interrupted too many times."))
            if not self._read_pages():
                return self._wait(0)
            self._publish()
        except Overtaken:
            raise
        except Exception as error:
            known = explained(error)
            if known is None:
                logger.exception("The harvest of %s failed", self.harvest.service)
                known = TramesaError("harvest-fault", Message("The harvest failed in the portal. See its log."))
            return self._set_back(known)
        return None

    def _read_pages(self) -> bool:
        """Whether the last has been read."""
        harvest, oai, deadline = self.harvest, self.harvest.service.open().oai, time.monotonic() + TURN_SECONDS
        if harvest.service_time is None:
            repository = oai.identify()
            self._save(service_time=repository.time, by_day=repository.by_day)
        while harvest.step < len(plan := steps.plan(harvest)):
            self._read_page(oai, plan[harvest.step])
            if time.monotonic() >= deadline:
                return False
        return True

    def _read_page(self, oai: Oai, step: steps.Step) -> None:
        harvest = self.harvest
        if harvest.records > MAX_RECORDS:
            raise Refused("harvest-too-large", Message("A harvest reads at most %(limit)s records.", limit=MAX_RECORDS))
        if timezone.now() - harvest.started_at > LONGEST_HARVEST:
            raise Refused("harvest-too-long", Message("The harvest did not finish within a day."))
        try:
            page = steps.fetch(oai, harvest, step)
        except OaiError as error:
            if error.code != "badResumptionToken" or harvest.restarts >= MAX_RESTARTS:
                raise
            with transaction.atomic():
                self._save(token="", restarts=harvest.restarts + 1)
                harvest.pages.filter(step=step.name).delete()
            return
        with transaction.atomic():
            place = {"token": page.token, "step": harvest.step + (not page.token)}
            self._save(**place, records=harvest.records + len(page.items), setbacks=0, error=None, error_detail="")
            if page.items:
                harvest.pages.create(step=step.name, items=page.items)
            if not page.token and (more := steps.following(harvest, step)):
                self._save(later_steps=[*harvest.later_steps, *more])

    def _publish(self) -> None:
        results = Results(self.harvest, beat=lambda: self._save(state=State.RUNNING))
        with transaction.atomic():
            self._end(State.DONE, summary=results.publish(), incomplete=results.incomplete)

    def _set_back(self, error: TramesaError) -> Pause:
        harvest, now = self.harvest, timezone.now()
        cause = {"error": error.message.to_json(), "error_detail": error.detail}
        if isinstance(error, Busy) and error.seconds < (harvest.started_at + LONGEST_HARVEST - now).total_seconds():
            return self._wait(error.seconds + 1, **cause)  # The queue keeps time in whole seconds.
        if type(error) in (Unavailable, BadAnswer) and harvest.service_time and harvest.setbacks < MAX_SETBACKS:
            setbacks = harvest.setbacks + 1
            return self._wait(2**setbacks, setbacks=setbacks, **cause)
        with transaction.atomic():
            self._end(State.FAILED, **cause)
        return None

    def _wait(self, seconds: float, **fields: Any) -> Pause:
        self._save(state=State.WAITING, **fields)
        return seconds

    def _end(self, state: str, **fields: Any) -> None:
        self._save(state=state, ended_at=timezone.now(), **fields)
        self.harvest.pages.all().delete()

    def _save(self, **fields: Any) -> None:
        self.lease.save(self.harvest, **fields)

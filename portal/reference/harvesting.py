"""A harvest, from its request to its end. Its place is saved with every page, so any worker can take it up."""

import logging
import time
import uuid
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import Case, F, Q, QuerySet, When
from django.utils import timezone

from portal.connectors.errors import Refused, Unavailable
from portal.connectors.saem.client import Busy
from portal.connectors.saem.oai import Oai, OaiError
from portal.core.errors import explained
from portal.core.jobs import TRANSFERS, enqueue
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
STALLED_AFTER = timedelta(seconds=45)
TURN_SECONDS = 3
"""A harvest then goes to the back of the queue, so that deposits do not wait for it."""
_OVERLAP = timedelta(minutes=1)
State = Harvest.State


class _TakenOver(Exception):
    """Another worker has this harvest, or it was cancelled."""


def request(service: Service, *, whole: bool = False) -> Harvest:
    """A new harvest, or the one under way. Call `wake` for a worker to run it."""
    done = service.harvests.filter(state=State.DONE)
    recent = not whole and done.filter(since=None, started_at__gt=timezone.now() - WHOLE_EVERY).exists()
    since = done.values_list("service_time", flat=True).first() if recent else None
    try:
        with transaction.atomic():
            return service.harvests.create(since=since and since - _OVERLAP, due_at=timezone.now())
    except IntegrityError:
        return service.harvests.latest("pk")


def wake(harvest: Harvest) -> None:
    wait = (harvest.due_at - timezone.now()).total_seconds()
    # The queue keeps time in whole seconds, and a job that came early would do nothing.
    last_runner = str(harvest.runner) if harvest.runner else None
    enqueue(work_on, harvest.pk, last_runner, delay=wait + 1 if wait > 0 else 0, queue=TRANSFERS)


@transaction.atomic
def stop(service: Service) -> None:
    """Its worker finds out at the next heartbeat, and publishes nothing."""
    cause = Message("An administrator stopped the harvest.").to_json()
    active = service.harvests.filter(state__in=Harvest.ACTIVE)
    active.update(state=State.FAILED, runner=None, ended_at=timezone.now(), error=cause, error_detail="")
    HarvestedPage.objects.filter(harvest__service=service).delete()


def work_on(harvest_id: int, last_runner: str | None) -> None:
    """Of several wake-ups for one turn only the first counts, or each would go on taking turns."""
    if not Harvest.objects.filter(pk=harvest_id, runner=last_runner).exists():
        return
    harvest = take_turn(harvest_id)
    if harvest and harvest.is_active:
        wake(harvest)


def run_here(harvest: Harvest, progress: Callable[[Harvest], object] = lambda harvest: None) -> Harvest:
    """To its end, for a command. A worker may take some of the turns."""
    while harvest.is_active:
        if take_turn(harvest.pk) is None:
            time.sleep(0.25)
        harvest.refresh_from_db()
        progress(harvest)
    return harvest


def due() -> QuerySet[Harvest]:
    """Those whose wait is over, and those whose worker has stopped."""
    now = timezone.now()
    return Harvest.objects.filter(
        Q(state=State.WAITING, due_at__lte=now) | Q(state=State.RUNNING, due_at__lt=now - STALLED_AFTER)
    )


def take_turn(harvest_id: int) -> Harvest | None:
    """None unless the harvest was due, and stayed this worker's."""
    runner = uuid.uuid4()
    setbacks = F("setbacks") + Case(When(state=State.RUNNING, then=1), default=0)
    due().filter(pk=harvest_id).update(setbacks=setbacks, state=State.RUNNING, runner=runner, due_at=timezone.now())
    harvest = Harvest.objects.filter(pk=harvest_id, runner=runner).select_related("service").first()
    try:
        if harvest:
            _Turn(harvest).run()
    except _TakenOver:
        return None
    return harvest


class _Turn:
    def __init__(self, harvest: Harvest) -> None:
        self.harvest = harvest

    def run(self) -> None:
        try:
            if self.harvest.setbacks > MAX_SETBACKS:
                raise Refused("harvest-interrupted", Message("The harvest was interrupted too many times."))
            if self._read_pages():
                self._publish()
            else:
                self._save(state=State.WAITING)
        except _TakenOver:
            raise
        except Exception as error:
            known = explained(error)
            if known is None:
                logger.exception("The harvest of %s failed", self.harvest.service)
                known = TramesaError("harvest-fault", Message("The harvest failed in the portal. See its log."))
            self._set_back(known)

    def _read_pages(self) -> bool:
        """Whether the last has been read."""
        harvest, oai, deadline = self.harvest, self.harvest.service.open().oai, time.monotonic() + TURN_SECONDS
        if harvest.service_time is None:
            repository = oai.identify()
            self._save(service_time=repository.time, by_day=repository.by_day)
        plan = list(steps.FIRST_STEPS)
        while True:
            if harvest.step >= len(plan) == len(steps.FIRST_STEPS):
                plan += steps.profile_steps(harvest)
            if harvest.step >= len(plan):
                return True
            self._read_page(oai, plan[harvest.step])
            if time.monotonic() >= deadline:
                return False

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

    def _publish(self) -> None:
        results = Results(self.harvest, beat=self._save)
        with transaction.atomic():
            self._end(State.DONE, summary=results.publish())

    def _set_back(self, error: TramesaError) -> None:
        harvest, now = self.harvest, timezone.now()
        cause = {"error": error.message.to_json(), "error_detail": error.detail}
        if isinstance(error, Busy) and error.seconds < (harvest.started_at + LONGEST_HARVEST - now).total_seconds():
            self._save(state=State.WAITING, due_at=now + timedelta(seconds=max(1, error.seconds)), **cause)
        elif type(error) is Unavailable and harvest.service_time and harvest.setbacks < MAX_SETBACKS:
            setbacks = harvest.setbacks + 1
            self._save(state=State.WAITING, due_at=now + timedelta(seconds=2**setbacks), setbacks=setbacks, **cause)
        else:
            with transaction.atomic():
                self._end(State.FAILED, **cause)

    def _end(self, state: str, **fields: Any) -> None:
        self._save(state=state, ended_at=timezone.now(), **fields)
        self.harvest.pages.all().delete()

    def _save(self, **fields: Any) -> None:
        """Also the heartbeat."""
        fields = {"due_at": timezone.now(), **fields}
        if not Harvest.objects.filter(pk=self.harvest.pk, runner=self.harvest.runner).update(**fields):
            raise _TakenOver
        vars(self.harvest).update(fields)

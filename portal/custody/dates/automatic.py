"""Opening records as they fall due, for a fonds that chose it, and only under the periods that were confirmed."""

from collections import defaultdict

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext

from portal.accounts.access import Access
from portal.accounts.authority import NotAllowed
from portal.archives.models import Fonds
from portal.audit.log import record
from portal.catalogue import filing, harvesting
from portal.connectors.rulings import Verdict
from portal.core.leases import Lease, Pause, routine
from portal.custody import closing
from portal.custody.closing.acts import require_opener
from portal.custody.dates import due
from portal.custody.dates.orders import BATCH
from portal.custody.dates.selection import Selection
from portal.custody.models import AutomaticOpening, DueOrder
from portal.packages.messages import Message
from portal.reference.classification import scheme_of

_WAIT_SECONDS = 60
_READING_SECONDS = 5


def choice_of(fonds: Fonds) -> AutomaticOpening | None:
    return AutomaticOpening.objects.filter(fonds=fonds).select_related("confirmed_by").first()


def unconfirmed(choice: AutomaticOpening) -> list[str]:
    """The series whose period is new or changed, whether by a form, an import or a new parent."""
    periods = due.periods_of(scheme_of(choice.fonds))
    return sorted(code for code, years in periods.items() if choice.periods.get(code) != years)


def would_open(access: Access) -> Selection:
    """Under the rules as they are now. Confirming a new period does not take in those that wait for a person."""
    selection = Selection(access)
    if choice := choice_of(access.fonds):
        selection.records &= due.due_unattended(access.fonds, selection.periods, choice.began_at)
    return selection


def confirm(access: Access, digest: str) -> int:
    """Turns it on, or extends it to the rules as they are now. `digest` is that of `would_open`, as shown."""
    require_opener(access)
    now, selection = timezone.now(), would_open(access)
    selection.require(digest)
    values = {"periods": selection.periods, "confirmed_by": access.user, "confirmed_at": now}
    with transaction.atomic():
        if AutomaticOpening.objects.get_or_create(fonds=access.fonds, defaults=values | {"began_at": now})[1]:
            filing.count_unsettled_as_new(access.fonds)  # They were not among those shown.
        open_due.hasten(access.fonds.pk, **values)
        record("record.automatic_opening_confirmed", access.user, fonds=access.fonds.pk, due=len(selection.seen))
        if selection.records.exclude(task="").exists():  # Such as a new deposit. None opens before it is read back.
            harvesting.begin_now(access.fonds)
    open_due.schedule(access.fonds.pk)
    return len(selection.seen)


@transaction.atomic
def turn_off(access: Access) -> None:
    if not access.may_review:
        raise NotAllowed(Message("Only an archivist of this fonds can do that."))
    if AutomaticOpening.objects.filter(fonds=access.fonds).delete()[0]:
        record("record.automatic_opening_ended", access.user, fonds=access.fonds.pk)


def wake_all() -> None:
    idle = AutomaticOpening.objects.filter(due_at=None, fonds__active=True)
    for fonds_id in list(idle.values_list("pk", flat=True)):
        open_due.hasten(fonds_id)
        open_due.schedule(fonds_id)


@routine(AutomaticOpening)
def open_due(choice: AutomaticOpening, lease: Lease) -> Pause:
    fonds = choice.fonds
    if DueOrder.objects.filter(fonds=fonds, verdict=Verdict.CLOSED, due_at__isnull=False).exists():
        return _WAIT_SECONDS  # Records that an archivist chose to keep closed are still in the list.
    periods = due.periods_of(scheme_of(fonds))
    confirmed = {code: years for code, years in periods.items() if choice.periods.get(code) == years}
    unattended = due.due_unattended(fonds, confirmed, choice.began_at)
    # Asked first, so that a reading which ends during this turn is not missed.
    awaits_reading = harvesting.is_under_way(fonds) and unattended.exclude(task="").exists()
    waiting = unattended.filter(task="")
    seen = closing.states(fonds, waiting.values_list("package_id", flat=True)[:BATCH])
    # Asked again, so that each was due in the very state that it is opened from.
    by_reason: dict[str, dict[str, str]] = defaultdict(dict)
    for opening in due.openings(fonds, waiting.filter(package_id__in=list(seen))):
        package_id = opening.record.package_id
        by_reason[_reason(opening)][package_id] = seen[package_id]
    with transaction.atomic():
        lease.save(choice, confirmed_at=choice.confirmed_at)  # Fails if it has been turned off meanwhile.
        opened = sum(len(closing.open_automatically(fonds, some, reason).done) for reason, some in by_reason.items())
    if opened:
        return 0
    return _READING_SECONDS if awaits_reading else None


def _reason(opening: due.Opening) -> str:
    if opening.decision or not opening.series_rule:
        return gettext("Its own opening date was reached.")
    return gettext("Its closure period ran out: %(ground)s") % {"ground": opening.series_rule.rule.ground}

"""The steps before sending: keeping a draft's checks fresh, and letting a submitted deposit through."""

from django.db import IntegrityError, transaction
from django.db.models import Q

from portal.deposit import assembly, listing, workflow
from portal.deposit.checking import checks, duplicates, namesakes
from portal.deposit.drafting.drafts import describer_of
from portal.deposit.drafting.prefills import follow_access_default
from portal.deposit.models import Deposit
from portal.deposit.models.described import ACCESS
from portal.deposit.problems import Problem, errors
from portal.deposit.sending.turn import Pause, Turn
from portal.deposit.states import OPEN, State
from portal.deposit.uploads import placing
from portal.deposit.waking import wake
from portal.packages.messages import Message
from portal.reference import arks

MAX_KEPT_PROBLEMS = 500


def look_over(turn: Turn) -> Pause:
    """Put whole uploads in their place, which makes a new version, or else check this one."""
    if placing.place_in_deposit(turn.deposit):
        return 0
    _follow_defaults(turn)
    old_key = turn.deposit.duplicate_key
    _keep(turn, checks.run(turn.deposit, turn.lease.check))
    if exposed := namesakes.exposed_by(turn.deposit):
        wake(Deposit.objects.filter(pk__in=exposed))
    return _look_at_twins(turn.deposit, old_key)


def _look_at_twins(deposit: Deposit, old_key: str) -> Pause:
    """A batch is checked side by side, and a new description can make or unmake another draft's duplicate."""
    key = deposit.duplicate_key
    if not deposit.batch_id or key == old_key:
        return None
    others = Deposit.objects.filter(batch=deposit.batch_id, state__in=OPEN).exclude(duplicate_key="")
    later = others.filter(pk__gt=deposit.pk)
    freed = list(later.filter(duplicate_key=old_key).order_by("pk").values_list("pk", flat=True)[:1])
    wake(later.filter(Q(pk__in=freed) | Q(duplicate_key=key, error_count=0)))
    unseen = not deposit.error_count and others.filter(pk__lt=deposit.pk, duplicate_key=key).exists()
    return 0 if unseen else None


def admit(turn: Turn) -> Pause:
    deposit = turn.deposit
    access = workflow.sender(deposit)
    if access is None:
        workflow.stop(deposit)
        return None
    _follow_defaults(turn)
    report = checks.run(deposit, turn.lease.check)
    _keep(turn, report)
    if blocking := errors(report.problems):
        if deposit.reviewer:
            turn.move(State.REVIEW, Message("It failed its checks, and is back in review."), reviewer=None)
            return None
        return turn.refuse(Problem("checks-failed", Message("It was not sent: %(cause)s", cause=blocking[0].message)))
    if report.waiting_for:
        return turn.retry(report.waiting_for)
    _give_ark(turn)
    if deposit.fonds.review and not access.may_review:
        turn.move(State.REVIEW, Message("It passed its checks, and waits for an archivist."))
        return None
    fingerprint = assembly.fingerprint(deposit, assembly.build(deposit))
    try:
        turn.move(State.QUEUED, Message("It passed its checks."), fingerprint=fingerprint)
    except IntegrityError:
        return turn.refuse(duplicates.TWIN_UNDER_WAY)
    return 0


@transaction.atomic
def _follow_defaults(turn: Turn) -> None:
    """A default that has become restricted closes what is public by that default alone."""
    deposit = turn.deposit
    if (
        deposit.ready
        or deposit.is_restricted
        or deposit.is_chosen(ACCESS)
        or not deposit.fonds.template(deposit.template_urn)
    ):
        return
    follow_access_default(deposit, describer_of(deposit), deposit.version + 1)
    if deposit.is_restricted:
        turn.save(values=deposit.values, origins=deposit.origins, version=deposit.version + 1)
        deposit.tell(Message("It is now restricted, as the default of its series or fonds has changed."))


@transaction.atomic
def _keep(turn: Turn, report: checks.Report) -> None:
    deposit, package = turn.deposit, report.package
    news = [line for line in report.verified if line not in deposit.verified_lines]
    problems = sorted(report.problems, key=lambda problem: problem.rank)
    turn.save(
        checked_version=deposit.version,
        problems=[problem.to_json() for problem in problems[:MAX_KEPT_PROBLEMS]],
        error_count=len(errors(problems)),
        verified=[line.to_json() for line in report.verified],
        duplicate_key=report.duplicate_key,
        **(listing.columns_of(deposit, package) | {"template_urn": package.template} if package else {}),
    )
    for line in news:
        deposit.tell(line)


def _give_ark(turn: Turn) -> None:
    deposit = turn.deposit
    template = deposit.fonds.template(deposit.template_urn)
    if not deposit.ark and template and (field := arks.ark_field(deposit.fonds, template)):
        ark = arks.assign(deposit.fonds, str(deposit.reference))
        turn.save(ark=ark, ark_field=field.name)
        deposit.tell(Message("It was given the permanent identifier %(ark)s.", ark=ark))

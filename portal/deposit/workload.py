"""Who has what to do: for the home page, for archivists who stand in, and before an account is deactivated."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from django.db.models import Count, Exists, Max, OuterRef, Q, QuerySet

from portal.accounts.access import Access
from portal.accounts.models import Membership, Role, User
from portal.archives.models import Fonds
from portal.deposit import handover
from portal.deposit.models import Batch, Deposit, DepositQuerySet, Upload
from portal.deposit.states import OPEN, UNSENT, State


@dataclass
class Waiting:
    """For one person in one fonds."""

    attention: int = 0
    drafts: int = 0
    review: int = 0
    left_behind: int = 0
    incomplete_batches: list[Batch] = field(default_factory=list)

    def __bool__(self) -> bool:
        return any(vars(self).values())


def waiting_for(accesses: Sequence[Access]) -> dict[int, Waiting]:
    """By fonds, in a fixed number of queries."""
    found: dict[int, Waiting] = defaultdict(Waiting)
    if not (depositing := [access for access in accesses if access.may_deposit]):
        return found
    user, their_fonds = depositing[0].user, [access.fonds for access in depositing]
    own = Deposit.objects.filter(owner=user, fonds__in=their_fonds)
    counted = {
        "attention": own.needing_attention(),
        "drafts": own.begun().filter(state=State.DRAFT),
        "review": Deposit.objects.filter(fonds__in=[a.fonds for a in depositing if a.may_review], state=State.REVIEW),
        "left_behind": left_behind().filter(fonds__in=[a.fonds for a in depositing if handover.may_take_over(a)]),
    }
    for name, deposits in counted.items():
        for fonds, count in deposits.values_list("fonds").annotate(Count("pk")).order_by():
            setattr(found[fonds], name, count)
    for batch in incomplete_batches().filter(owner=user, fonds__in=their_fonds):
        found[batch.fonds_id].incomplete_batches.append(batch)
    return found


def incomplete_batches() -> QuerySet[Batch]:
    missing = Upload.objects.missing().filter(batch=OuterRef("pk"))
    return Batch.objects.filter(Exists(missing)).only("name", "fonds_id").order_by("pk")


def left_behind() -> DepositQuerySet:
    """Unfinished, by people who can no longer finish it."""
    theirs = Q(user=OuterRef("owner")) | Q(group__user=OuterRef("owner"))
    held = Membership.objects.filter(theirs, fonds=OuterRef("fonds"), role__in=(Role.CLERK, Role.ARCHIVIST))
    return Deposit.objects.open().begun().filter(Q(owner__is_active=False) | ~Exists(held))


@dataclass(frozen=True)
class Colleague:
    user: User
    has_left: bool
    works: list[Deposit | Batch]
    """A batch has `count`, the drafts in it, and `changed`."""


def unfinished_by_others(access: Access) -> list[Colleague]:
    """Those who have left come first."""
    others = Deposit.objects.open().begun().filter(fonds=access.fonds).exclude(owner=access.user)
    is_open = Q(deposits__state__in=OPEN)
    has_uploads = Exists(Upload.objects.filter(batch=OuterRef("pk")))
    batches = (
        Batch.objects.filter(fonds=access.fonds)
        .exclude(owner=access.user)
        .select_related("owner")
        .defer("doubts", "notes")
    )
    counted = batches.annotate(
        count=Count("deposits", filter=is_open), changed=Max("deposits__updated_at", filter=is_open)
    )
    works: dict[User, list[Deposit | Batch]] = defaultdict(list)
    for batch in counted.filter(Q(count__gt=0) | has_uploads).order_by("pk"):
        works[batch.owner].append(batch)
    for deposit in others.filter(batch=None).for_lists().order_by("pk"):
        works[deposit.owner].append(deposit)
    gone = set(left_behind().filter(fonds=access.fonds).values_list("owner", flat=True))
    found = (Colleague(user, user.pk in gone or not user.is_active, theirs) for user, theirs in works.items())
    return sorted(found, key=lambda colleague: (not colleague.has_left, str(colleague.user).casefold()))


def unfinished_of(user: User, within: QuerySet[Fonds]) -> list[tuple[Fonds, int, int]]:
    """For each fonds: how many drafts they have, and how many submitted deposits would stop without them."""
    stoppable = Q(Q(owner=user) | Q(reviewer=user), Q(state__in=UNSENT, identity={}) | Q(state=State.HALTED))
    drafts = Q(owner=user, state__in=OPEN)
    theirs = Deposit.objects.begun().filter(drafts | stoppable, fonds__in=within).values("fonds").order_by("fonds")
    counts = list(theirs.annotate(drafts=Count("pk", filter=drafts), submitted=Count("pk", filter=stoppable)))
    fonds = Fonds.objects.select_related("organisation").in_bulk([row["fonds"] for row in counts])
    return [(fonds[row["fonds"]], row["drafts"], row["submitted"]) for row in counts]

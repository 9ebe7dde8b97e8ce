"""The people-by-fonds table, in a number of queries that does not grow with it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Q, QuerySet

from portal.accounts import authority
from portal.accounts.models import Membership, User
from portal.archives.models import Fonds, Organisation

# Past this, a fonds in which nobody on the page has a role gets no column.
MOST_EMPTY_COLUMNS = 6


@dataclass(frozen=True)
class Row:
    person: User
    cells: list[tuple[Fonds, list[Membership]]]


def matching(actor: User, q: str = "", organisation: Organisation | None = None) -> QuerySet[User]:
    people = authority.visible_people(actor)
    if organisation:
        held = Membership.objects.filter(fonds__organisation=organisation)
        through_groups = User.objects.filter(groups__in=held.values("group"))
        people = people.filter(Q(pk__in=held.values("user")) | Q(pk__in=through_groups))
    for word in q.split():
        fields = ("username", "first_name", "last_name", "email")
        people = people.filter(Q(*((f"{field}__icontains", word) for field in fields), _connector=Q.OR))
    return people.order_by("-is_active", "username").prefetch_related("groups")


def lay_out(people: Sequence[User], fonds: Sequence[Fonds]) -> tuple[list[Fonds], list[Row]]:
    members = defaultdict(list)
    for person in people:
        for group in person.groups.all():
            members[group.pk].append(person.pk)
    held: dict[tuple[int | None, int], list[Membership]] = defaultdict(list)
    found = Membership.objects.filter(Q(user__in=people) | Q(group__in=list(members)), fonds__in=fonds)
    for membership in found.select_related("group").order_by("pk"):
        for holder in members[membership.group_id] if membership.group_id else [membership.user_id]:
            held[holder, membership.fonds_id].append(membership)
    used = {fonds_id for _, fonds_id in held}
    columns = [one for one in fonds if one.pk in used or len(fonds) <= MOST_EMPTY_COLUMNS]
    return columns, [Row(person, [(one, held[person.pk, one.pk]) for one in columns]) for person in people]

"""What the archive's policies opened when they were last read, so that a page can tell without asking the archive."""

from collections import defaultdict
from datetime import timedelta
from typing import Self

from django.utils import timezone

from portal.archives.models import Fonds
from portal.catalogue.models import PolicyCopy, PolicyOrder
from portal.connectors.errors import Refused
from portal.connectors.policies import PUBLIC_NEEDS_POLICY, Policy, PolicyBook, Target
from portal.packages.access import AppliedAccess, Classification
from portal.packages.messages import Message
from portal.packages.text import clean, fold

GOOD_FOR = timedelta(days=1)

OPEN_TO_EVERYBODY = Message(
    "It is restricted in this portal only. An access policy of the archive opens it to every user of the fonds "
    "in the archive's other sites and programs. An archivist can change that policy."
)
OPEN_TO_GROUPS = Message(
    "It is restricted in this portal only. An access policy of the archive opens it to some groups "
    "in the archive's other sites and programs. An archivist can change that policy."
)
CANNOT_TELL = Message(
    "The portal cannot tell whether an access policy opens it in the archive's other sites and programs, "
    "as it has not been able to read the archive's current policies."
)
ONLY_TO_GROUPS = Message("The archive's access policy opens it only to some groups.")
EXPOSURES = (OPEN_TO_EVERYBODY, OPEN_TO_GROUPS)


def read(fonds: Fonds, book: PolicyBook) -> list[Policy]:
    """From the archive. A refusal ends what was known, and an outage leaves it."""
    began = timezone.now()
    try:
        policies = book.all()
    except Refused:
        PolicyCopy.keep(fonds, None, began)
        raise
    opening = (policy for policy in policies if policy.everybody or policy.groups)
    PolicyCopy.keep(fonds, [[one.target.series, one.target.package_id, one.everybody] for one in opening], began)
    return policies


def forget(fonds: Fonds) -> None:
    PolicyCopy.keep(fonds, None, timezone.now())


class KnownPolicies:
    """Its notices name no policy and no group, as those are for archivists to see."""

    def __init__(self, openings: list[tuple[Target, bool]] | None, *, apply: bool = True, settled: bool = True) -> None:
        """Each opening is a target, and whether it is open to everybody. None if they are not known."""
        self._apply, self._is_complete = apply, settled and openings is not None
        self._exact: dict[Target, set[bool]] = defaultdict(set)
        self._alike: dict[Target, set[bool]] = defaultdict(set)
        for target, everybody in openings or ():
            self._exact[target].add(everybody)
            self._alike[Target(fold(target.series), target.package_id)].add(everybody)

    @classmethod
    def of(cls, fonds: Fonds) -> Self:
        if not fonds.has_policies:
            return cls(None, apply=False)
        copy = PolicyCopy.objects.filter(fonds=fonds).first()
        if copy is None or copy.openings is None:
            return cls(None)
        is_changing = PolicyOrder.objects.filter(fonds=fonds, details__isnull=False).exists()
        openings = [(Target(series, package_id), everybody) for series, package_id, everybody in copy.openings]
        return cls(openings, settled=not is_changing and timezone.now() - copy.as_of < GOOD_FOR)

    def notice(self, access: AppliedAccess | None, series: str, package_id: str = "") -> Message | None:
        """Where the archive may show a record otherwise than its access says."""
        if not self._apply or access is None or access.classification == Classification.NONE:
            return None
        series = clean(series).strip()
        if access.is_public:
            audiences = _audiences(self._exact, series, package_id)
            return None if any(audiences) else ONLY_TO_GROUPS if audiences else PUBLIC_NEEDS_POLICY
        # The archive may take another spelling for the same series.
        if audiences := _audiences(self._alike, fold(series), package_id):
            return OPEN_TO_EVERYBODY if any(audiences) else OPEN_TO_GROUPS
        return None if self._is_complete else CANNOT_TELL


def _audiences(by_target: dict[Target, set[bool]], series: str, package_id: str) -> set[bool]:
    targets = (Target(), Target(series), Target(package_id=package_id))
    return {everybody for target in targets for everybody in by_target.get(target, ())}

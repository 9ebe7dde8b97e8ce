"""Where an archive's own policies show a deposit otherwise than its access says."""

from collections.abc import Iterable

from portal.catalogue.policies.known import EXPOSURES, KnownPolicies
from portal.connectors.policies import PUBLIC_NEEDS_POLICY
from portal.deposit.models import Deposit
from portal.packages.messages import Message


def of_each(deposits: Iterable[Deposit]) -> dict[Deposit, Message]:
    """Of those that have one. They are of one fonds."""
    held = [deposit for deposit in deposits if not deposit.deleted_at]
    if not held:
        return {}
    known = KnownPolicies.of(held[0].fonds)
    notices = {one: known.notice(one.applied_access, one.series_title, one.package_id) for one in held}
    return {deposit: notice for deposit, notice in notices.items() if notice}


def policy_notice(deposit: Deposit) -> Message | None:
    return of_each([deposit]).get(deposit)


def awaited_policy(deposits: Iterable[Deposit]) -> Message | None:
    """For a list, if a public one in it has no policy that the portal knows of."""
    return PUBLIC_NEEDS_POLICY if PUBLIC_NEEDS_POLICY in of_each(deposits).values() else None


def is_exposure(notice: Message | None) -> bool:
    return notice in EXPOSURES

"""Brings a remote archive's policies in line with a closing or an opening, as far as one record's own can."""

from dataclasses import dataclass

from portal.archives.models import Fonds
from portal.catalogue.lookup import Lookup
from portal.catalogue.models import Notice
from portal.catalogue.policies import orders, terms
from portal.catalogue.policies.coverage import applying_to, series_of
from portal.connectors.errors import NotPermitted, Refused, Unavailable
from portal.connectors.identity import Identity
from portal.connectors.policies import KeepsPolicies, Policy, Target
from portal.packages.messages import Message
from portal.packages.tree import Package

Answer = tuple[Notice.State, Message]


@dataclass(frozen=True)
class _Portal:
    fonds: Fonds
    user: None = None


class RecordPolicies:
    def __init__(self, fonds: Fonds, identity: Identity) -> None:
        assert isinstance(fonds.archive, KeepsPolicies)
        self._portal, self._lookup = _Portal(fonds), Lookup(fonds, identity)
        self._book = fonds.archive.policy_book(identity, (fonds.organisation.alias, fonds.alias))

    def follow(self, package_id: str, *, is_closed: bool) -> Answer:
        try:
            return self._close(package_id) if is_closed else self._open(package_id)
        except NotPermitted:
            return Notice.State.UNTOLD, Message(
                "The archive does not let this portal change its access policies, so they are as they were. "
                "Change them on the archive's own site, or ask its operator."
            )
        except Refused as error:
            if error.code == orders.IN_DOUBT:
                raise Unavailable(error.code, error.message) from error
            raise

    def _close(self, package_id: str) -> Answer:
        target = Target(package_id=package_id)
        for policy in orders.on(target, self._all()):
            self._change(policy, removes=True)
        if orders.in_doubt(self._portal).filter(package_id=package_id).exists():
            # A policy that was sent and never answered may yet arrive, and would open it.
            raise Unavailable(orders.IN_DOUBT, Message("A change to its access policies has not been confirmed yet."))
        left = [policy for policy in self._all() if policy.everybody or policy.groups]
        if left and (opening := applying_to(self._lookup.describe(package_id), left)):
            return Notice.State.UNTOLD, Message(
                "The archive's other sites and programs still show it, under these access policies: %(names)s. "
                "A policy on a series or a fonds cannot leave one record out. Replace it with policies on the records "
                "that are public.",
                names=", ".join(f"“{policy.name}”" for policy in opening),
            )
        return Notice.State.TOLD, Message("No access policy of the archive opens it now.")

    def _open(self, package_id: str) -> Answer:
        policies, package = self._all(), self._lookup.describe(package_id)
        target = Target(package_id=package_id)
        if not _opens_to_everybody(policies, package):
            # Beside any for groups, which stay as an archivist set them.
            self._change(Policy(target, terms.default_name(target, package.title), everybody=True))
            if not _opens_to_everybody(self._all(), package):
                message = Message("The archive took the policy, but does not list it as it was sent. Check it now.")
                return Notice.State.UNTOLD, message
        return Notice.State.TOLD, Message("An access policy of the archive opens it to every user of the fonds.")

    def _all(self) -> list[Policy]:
        return orders.read_and_settle(self._portal, self._book)

    def _change(self, policy: Policy, *, removes: bool = False) -> None:
        with orders.holding(self._portal, policy.target) as order:
            orders.announce(order, orders.on(policy.target, self._all()), orders.details_of(policy), removes=removes)
            orders.send(self._portal, self._book, order, self._book.remove if removes else self._book.add, policy)


def _opens_to_everybody(policies: list[Policy], package: Package) -> bool:
    targets = (Target(), Target(series_of(package)), Target(package_id=package.id))
    return any(policy.everybody and policy.target in targets for policy in policies)

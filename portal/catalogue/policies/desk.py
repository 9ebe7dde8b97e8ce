"""Listing, previewing, setting and removing the policies of one fonds."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

from portal.accounts.access import Access
from portal.accounts.authority import NotAllowed
from portal.catalogue.policies import orders
from portal.catalogue.policies.coverage import Coverage, coverage
from portal.catalogue.reader import Reader
from portal.connectors.errors import ConnectorError, NotPermitted, OutcomeUnknown, Refused
from portal.connectors.policies import PUBLIC_NEEDS_POLICY, KeepsPolicies, Policy, Reach, Target
from portal.packages.errors import InputError
from portal.packages.messages import Message


@dataclass(frozen=True)
class Preview:
    policy: Policy
    replaced: Policy | None
    covered: Coverage
    unknown_words: list[str]
    """Scopes in the fonds' policies that the portal does not know, which cast doubt on those that it would send."""
    standing: str
    """A digest of the policy and of the state that it would change."""

    @property
    def token(self) -> str:
        return f"{self.standing}:{len(self.covered.closed)}:{self.covered.not_public}"

    def is_agreed_by(self, token: str) -> bool:
        """Unread records may turn out public meanwhile, so it may open fewer others than were shown, but no more."""
        shown = re.fullmatch(rf"{self.standing}:([0-9]{{1,12}}):([0-9]{{1,12}})", token)
        if shown is None:
            return False
        return len(self.covered.closed) <= int(shown[1]) and self.covered.not_public <= int(shown[2])

    @property
    def changes_nothing(self) -> bool:
        return self.policy == self.replaced

    @property
    def consequences(self) -> list[Message]:
        found = []
        if not self.policy.target.package_id:
            found.append(Message("It also opens every record that is archived here later, restricted ones too."))
        if self.covered.closed:
            text = Message(
                "The archive ignores a record's own access, so its other sites and programs will show the restricted "
                "records to these people. This portal still shows them only to archivists and to groups with a grant."
            )
            found.append(text)
        if self.covered.unstated:
            found.append(Message("Records that state no access open to these people in this portal too."))
        return found

    @property
    def warnings(self) -> list[Message]:
        found = []
        if self.policy.target.series and not self.covered.total:
            found.append(Message("The archive holds no record of this series yet. Check how its title is spelled."))
        if spellings := "; ".join(self.covered.other_spellings):
            text = Message("Some records spell the series otherwise, and may not be opened: %(names)s", names=spellings)
            found.append(text)
        if self.policy.groups and (words := ", ".join(self.unknown_words)):
            text = Message(
                "The archive's policies use scopes that the portal does not know: %(words)s. This one may open more "
                "or less than it says. Ask an administrator to enter the right words in the archive's settings.",
                words=words,
            )
            found.append(text)
        return found


class Outdated(Refused):
    def __init__(self) -> None:
        message = Message("The policies or the records have changed meanwhile, so nothing was done. Check again.")
        super().__init__("policy-outdated", message)


class PolicyDesk:
    """One archivist at the policies of one fonds."""

    def __init__(self, access: Access) -> None:
        archive = access.archive
        if not access.may_review:
            raise NotAllowed(Message("Only the fonds' archivists see and set its access policies."))
        if not (access.fonds.has_policies and isinstance(archive, KeepsPolicies)):
            raise Refused("unsupported", Message("This archive has no access policies to set."))
        aliases = access.fonds.organisation.alias, access.fonds.alias
        self._access, self._book = access, archive.policy_book(access.identity, aliases)

    def all(self) -> list[Policy]:
        try:
            return orders.read_and_settle(self._access, self._book)
        except NotPermitted as error:
            message = Message(
                "The archive does not let this portal see or set its access policies. %(notice)s "
                "Set one on the archive's own site, or ask its operator.",
                notice=PUBLIC_NEEDS_POLICY,
            )
            raise NotPermitted(error.code, message, error.detail) from error

    def get(self, policy_id: int) -> Policy:
        return _numbered(self.all(), policy_id)

    def of(self, target: Target) -> Policy | None:
        """The one that setting a policy on this target would replace."""
        return _only(orders.on(target, self.all()))

    def preview(self, policy: Policy) -> Preview:
        """It replaces the policy with its id, or else the one that its target has."""
        return self._preview(policy, self.all())

    def set(self, policy: Policy, token: str, *, opens_restricted: bool = False) -> bool:
        """False if the archive has it already. `token` is that of the preview which the person agreed to."""
        self.all()  # Settles any earlier order.
        with orders.holding(self._access, policy.target) as order:
            policies = self.all()
            preview = self._preview(policy, policies)
            if preview.changes_nothing:
                return False
            if not preview.is_agreed_by(token):
                raise Outdated
            if preview.covered.closed and not opens_restricted:
                message = Message("This policy opens restricted records. Confirm that you mean it to.")
                raise InputError("policy-opens-restricted", message)
            details = orders.details_of(preview.policy) | {"restricted_records": len(preview.covered.closed)}
            orders.announce(order, orders.on(policy.target, policies), details)
            orders.send(
                self._access,
                self._book,
                order,
                self._book.update if preview.replaced else self._book.add,
                preview.policy,
            )
        self._require_held(policy)
        return True

    def remove(self, policy_id: int) -> Policy:
        with orders.holding(self._access, self.get(policy_id).target) as order:
            policies = self.all()
            policy = _numbered(policies, policy_id)
            orders.announce(order, orders.on(policy.target, policies), orders.details_of(policy), removes=True)
            orders.send(self._access, self._book, order, self._book.remove, policy)
        with suppress(ConnectorError):
            self.all()  # So that the portal knows what is left.
        return policy

    def _preview(self, policy: Policy, policies: list[Policy]) -> Preview:
        if policy.opens_files and not self._access.may_download:
            raise NotAllowed(Message("Your own access is limited to descriptions, so you cannot open files to others."))
        held = orders.on(policy.target, policies)
        replaced = _only(held) if policy.id is None else _numbered(held, policy.id)
        policy = replace(policy, id=replaced.id if replaced else None)
        covered = coverage(Reader(self._access), policy.target)
        words = sorted({group.word for one in policies for group in one.groups if group.reach == Reach.UNKNOWN})
        fonds = self._access.fonds
        fonds.refresh_from_db(fields=["access_version"])  # Or a page from before a removal would set it again.
        return Preview(policy, replaced, covered, words, orders.digest(fonds.pk, fonds.access_version, policy, held))

    def _require_held(self, policy: Policy) -> None:
        """The values that the archive expects are not documented, so it may have read them otherwise."""
        try:
            held = self.all()
        except ConnectorError:
            return  # It has accepted the policy, and that stands.
        if policy not in held:
            message = Message("The archive took the policy, but does not list it as it was sent. Check it now.")
            raise OutcomeUnknown("policy-differs", message)


def _numbered(policies: list[Policy], policy_id: int) -> Policy:
    for policy in policies:
        if policy.id == policy_id:
            return policy
    raise InputError("no-such-policy", Message("There is no such policy. It may have been removed already."))


def _only(held: list[Policy]) -> Policy | None:
    if len(held) > 1:
        numbers = ", ".join(str(policy.id) for policy in held)
        message = Message("It has several policies. Choose the one to change: %(numbers)s.", numbers=numbers)
        raise InputError("several-policies", message)
    return held[0] if held else None

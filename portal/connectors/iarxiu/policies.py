"""Access policies, through the administration service. Its schema gives the elements, but not their values."""

from portal.connectors.errors import Refused
from portal.connectors.iarxiu.administration import call, part
from portal.connectors.iarxiu.settings import DESCRIPTIONS_SCOPE, FILES_SCOPE
from portal.connectors.iarxiu.soap import Endpoint, every, incomplete, text
from portal.connectors.identity import Identity
from portal.connectors.policies import Policy, PolicyGroup, Reach, Target
from portal.packages.messages import Message
from portal.packages.text import clean, fold
from portal.packages.xml import Element

# The values of `restricted`. Any but the first is read as the second.
_TO_EVERYBODY, _TO_GROUPS = 0, 1


class IArxiuPolicies:
    def __init__(self, endpoint: Endpoint, identity: Identity, aliases: tuple[str, str]) -> None:
        self._endpoint, self._identity = endpoint, identity
        self._ours = {tuple(map(fold, names)) for names in (aliases, (identity.organisation, identity.fonds))}
        option = endpoint.configuration.option
        self._words: dict[Reach, str] = {
            Reach.DESCRIPTIONS: option(DESCRIPTIONS_SCOPE).strip() or "metadata",
            Reach.FILES: option(FILES_SCOPE).strip() or "all",
        }

    def all(self) -> list[Policy]:
        return [self._read(held) for held in every(self._call("GetAccessPolicyList", *self._place()), "accessPolicy")]

    def add(self, policy: Policy) -> None:
        self._call("AddAccessPolicy", self._write(policy, part("accessPolicy")), changes=True)

    def update(self, policy: Policy) -> None:
        reply = self._call("GetAccessPolicy", part("id", policy.id))
        held = next(iter(every(reply, "accessPolicy")), None)
        if held is None or self._read(held).id != policy.id:
            raise incomplete(reply)
        self._call("UpdateAccessPolicy", self._write(policy, held), changes=True)

    def remove(self, policy: Policy) -> None:
        self._call("DeleteAccessPolicy", part("id", policy.id), changes=True)

    def _call(self, operation: str, *parts: Element, changes: bool = False) -> Element:
        return call(self._endpoint, self._identity, operation, *parts, changes=changes)

    def _place(self) -> tuple[Element, Element]:
        return part("organization", self._identity.organisation), part("fonds", self._identity.fonds)

    def _read(self, held: Element) -> Policy:
        self._require_ours(text(held, "organization"), text(held, "fonds"))
        reaches = {word.casefold(): reach for reach, word in self._words.items()}
        scopes = [(clean(text(group, "groups")), text(group, "scope")) for group in every(held, "groups")]
        groups = (PolicyGroup(name, reaches.get(word.casefold(), Reach.UNKNOWN), word) for name, word in scopes)
        package_id = text(held, "packageId")
        return Policy(
            Target(package_id=package_id) if package_id else Target(clean(text(held, "seriesTitle"))),
            clean(text(held, "name")),
            clean(text(held, "description")),
            _number(held, "restricted") == _TO_EVERYBODY,
            tuple(sorted(groups)),
            _number(held, "id"),
        )

    def _require_ours(self, *names: str) -> None:
        """Changing a policy takes only its number, so one of another fonds must never pass for ours."""
        if not any(all(fold(name) in ("", own) for name, own in zip(names, ours, strict=True)) for ours in self._ours):
            message = Message("The archive answered with a policy of another fonds, %(name)s.", name="/".join(names))
            raise Refused("policy-elsewhere", message)

    def _write(self, policy: Policy, held: Element) -> Element:
        """An update replaces the whole policy, so all that the portal does not edit is copied from `held`."""

        def kept(*names: str) -> list[Element]:
            return [part(name, text(held, name)) for name in names if text(held, name)]

        if policy.groups and len({word.casefold() for word in self._words.values()}) == 1:
            message = Message("The archive's settings give both scopes the same word. Tell an administrator.")
            raise Refused("policy-scopes", message)
        target = {"seriesTitle": policy.target.series, "packageId": policy.target.package_id}
        group_ids = {text(group, "groups"): text(group, "id") for group in every(held, "groups")}
        groups = (
            part(
                "groups",
                part("id", group_ids[group.name]) if group_ids.get(group.name) else None,
                part("groups", group.name),
                part("scope", self._words[group.reach]),
            )
            for group in policy.groups
        )
        return part(
            "accessPolicy",
            *kept("id"),
            *self._place(),
            *(kept(*target) or [part(name, value) for name, value in target.items() if value]),
            part("restricted", _TO_EVERYBODY if policy.everybody else _TO_GROUPS),
            *groups,
            *kept("creationDate", "creationUser"),
            part("name", policy.name),
            part("description", policy.description),
            *kept("legalContract", "accessCriteria", "lopdLevel"),
        )


def _number(held: Element, name: str) -> int:
    try:
        return int(text(held, name))
    except ValueError:
        raise incomplete(held) from None

"""An archive's own access policies. They only ever open records, whatever access the records' descriptions state."""

from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Protocol, runtime_checkable

from portal.connectors.identity import Identity
from portal.packages.messages import Message

PUBLIC_NEEDS_POLICY = Message(
    "In this archive, “public” takes effect only once it has an access policy for the record or its series."
)


class Reach(StrEnum):
    DESCRIPTIONS = auto()
    FILES = auto()
    """Descriptions and files."""
    UNKNOWN = auto()
    """The archive used a word that the portal does not know."""


@dataclass(frozen=True, order=True)
class PolicyGroup:
    name: str
    reach: Reach
    word: str = field(default="", compare=False)
    """The archive's own word for the reach, in a policy that was read from it."""


@dataclass(frozen=True)
class Target:
    """One record, else the series with this title, else the whole fonds."""

    series: str = ""
    package_id: str = ""


@dataclass(frozen=True)
class Policy:
    """Two are equal if they say the same, whichever numbers they have."""

    target: Target
    name: str
    description: str = ""
    everybody: bool = False
    groups: tuple[PolicyGroup, ...] = ()
    """Sorted."""
    id: int | None = field(default=None, compare=False)

    @property
    def opens_files(self) -> bool:
        return self.everybody or any(group.reach != Reach.DESCRIPTIONS for group in self.groups)

    @property
    def audience(self) -> list[Message]:
        groups = [_in_words(group) for group in self.groups]
        if not self.everybody:
            return groups or [Message("Nobody")]
        if groups:
            return [Message("Perhaps every user: the archive marks it as unrestricted, yet names groups"), *groups]
        return [Message("Every user of the archive in this fonds: descriptions and files")]


class PolicyBook(Protocol):
    """The policies of one fonds. Each method raises `NotPermitted` where the archive keeps them to itself."""

    def all(self) -> list[Policy]: ...

    def add(self, policy: Policy) -> None:
        """The archive takes the same policy twice, so after `OutcomeUnknown` look before adding it again."""

    def update(self, policy: Policy) -> None:
        """Of the one with its id. What the archive holds besides a `Policy`'s fields stays."""

    def remove(self, policy: Policy) -> None: ...


@runtime_checkable
class KeepsPolicies(Protocol):
    """Goes with `Capability.ACCESS_POLICIES`, where a policy and not the description makes a record public."""

    def policy_book(self, identity: Identity, aliases: tuple[str, str]) -> PolicyBook:
        """The archive may answer with the `aliases` of the organisation and fonds where `identity` gives codes."""


def _in_words(group: PolicyGroup) -> Message:
    if group.reach == Reach.UNKNOWN:
        return Message("Group %(name)s: “%(word)s”, in the archive's words", name=group.name, word=group.word)
    if group.reach == Reach.FILES:
        return Message("Group %(name)s: descriptions and files", name=group.name)
    return Message("Group %(name)s: descriptions only", name=group.name)

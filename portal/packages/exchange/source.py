"""What a package from another system says, whatever its format."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

from portal.packages.containers import Member
from portal.packages.messages import Message

Values = dict[str, list[str]]
"""Keyed by the element names of the standard vocabularies."""

UNREAD = "?"
"""In place of a rule's name, for a file that may hold one and could not be read."""


@dataclass(frozen=True)
class Finding:
    """Unless it is a warning, the package is refused."""

    code: str
    message: Message
    warning: bool = False
    remedy: Message | None = None
    """For somebody who can change the package's files one by one."""

    @property
    def advice(self) -> Message:
        return Message("%(cause)s %(remedy)s", cause=self.message, remedy=self.remedy) if self.remedy else self.message


@dataclass(frozen=True)
class Claim:
    """That a file which is here has a certain digest."""

    path: str
    algorithm: str
    """As hashlib calls it."""
    digest: str
    by: str
    """The file that says so."""
    other_forms: Callable[[], Iterable[bytes]] = tuple
    """What else the digest may be of, where the format leaves that open."""
    excuse: Message | None = None
    """Why a mismatch is only a warning, if it is."""
    kind: str = ""
    """The format of the package that says so."""
    is_loose: bool = False
    """Made by a list that is no part of a package."""


@dataclass
class Item:
    place: str
    """Its path in the record."""
    values: Values = field(default_factory=dict)
    signs: str = ""
    is_manifest: bool = False
    """Part of the packaging, which is kept beside the documents."""


@dataclass
class Source:
    """Paths are those under which the files came."""

    kinds: list[str] = field(default_factory=list)
    """The format of each package that was found."""
    package_count: int = 0
    """Of those that are inside no other."""
    values: Values = field(default_factory=dict)
    is_document: bool = False
    template: str = ""
    items: dict[str, Item] = field(default_factory=dict)
    """In the package's own order."""
    embedded: list[Member] = field(default_factory=list)
    """Files that lie inside a manifest. Each has an item."""
    rules: dict[str, str] = field(default_factory=dict)
    """The files that speak of access, each with the name of what does."""
    claims: list[Claim] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def refuse(self, code: str, message: Message, remedy: Message | None = None) -> None:
        self.findings.append(Finding(code, message, remedy=remedy))

    def warn(self, code: str, message: Message) -> None:
        self.findings.append(Finding(code, message, warning=True))

    def keep_manifest(self, path: str) -> None:
        self.items[path] = Item(f"{self.kinds[0]}/{path}", is_manifest=True)

    def absorb(self, inner: "Source", folder: str = "", place: str = "") -> None:
        """Take in all but the description of what was read in `folder`. Its files go under `place`."""
        self.kinds += inner.kinds
        for path, item in inner.items.items():
            self.items.pop(folder + path, None)
            self.items[folder + path] = replace(
                item, place=place + item.place, signs=item.signs and folder + item.signs
            )
        self.embedded += (replace(member, path=folder + member.path) for member in inner.embedded)
        self.rules |= {folder + path: rule for path, rule in inner.rules.items()}
        self.claims += (replace(claim, path=folder + claim.path, by=folder + claim.by) for claim in inner.claims)
        for finding in inner.findings:
            placed = Message("In “%(folder)s”: %(cause)s", folder=folder.rstrip("/"), cause=finding.message)
            self.findings.append(replace(finding, message=placed) if folder else finding)

    def describe_as(self, inner: "Source") -> None:
        self.values |= inner.values
        self.is_document, self.template = inner.is_document, inner.template

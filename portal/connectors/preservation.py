"""What an archive that looks after its own copies tells its owner, and what it can be asked to do about them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum, auto
from typing import Protocol, runtime_checkable

from portal.connectors.archive import Archive
from portal.connectors.identity import Identity
from portal.packages.messages import Message
from portal.packages.tree import File

OWN_COPY = "vault"
"""The name of the copy that people read. A replica's name is its location."""


class Medium(StrEnum):
    VAULT = auto()
    FOLDER = auto()
    BUCKET = auto()


@dataclass(frozen=True)
class CopyReport:
    name: str
    medium: Medium
    behind: int = 0
    """The records that it has yet to be given."""
    behind_since: datetime | None = None
    harmed: int = 0
    """The records that are damaged or missing in it."""
    own_files_harmed: bool = False
    problem: Message | None = None
    """Why it cannot be used. It names folders and buckets."""
    problem_since: datetime | None = None
    checked_at: datetime | None = None
    checked: int = 0
    checking: int | None = None
    """How many records a check that is under way has covered."""
    free_bytes: int | None = None
    shares_disk: bool = False
    has_other_passphrase: bool = False
    """Whether the passphrase that is set fails to open the key that it holds."""


@dataclass(frozen=True)
class Trouble:
    package: str
    fonds: str
    since: datetime
    copies: tuple[str, ...]
    """Those in which it is damaged or missing."""
    in_vault: bool
    """Whether the copy that people read is among them."""
    is_missing: bool
    is_displaced: bool


@dataclass(frozen=True)
class Format:
    name: str
    files: int


@dataclass(frozen=True)
class Report:
    at: datetime
    records: int
    size: int
    formats: tuple[Format, ...]
    copies: tuple[CopyReport, ...]
    """The vault's own comes first."""
    troubled: int
    troubles: tuple[Trouble, ...]
    """The newest of them."""
    check_days: float
    key_left_out: bool
    """Whether the replicas lack the vault's key for want of a passphrase."""
    trust_problems: tuple[Message, ...] = ()
    """The trusted lists and revocation data that it could not load. Only in a report on all fonds."""


@dataclass(frozen=True)
class Happening:
    key: str
    """The same however often it is told."""
    at: datetime
    kind: str
    package: str = ""
    fonds: str = ""
    copy: str = ""
    by: str = ""
    is_lost: bool = False
    """Whether the package counts as lost now. News may be told again, and not in the order of its times."""


@dataclass(frozen=True)
class News:
    happenings: tuple[Happening, ...]
    bookmark: str
    has_more: bool


class State(StrEnum):
    SAFE = auto()
    """Every copy has it, and none is known to be harmed."""
    EXPOSED = auto()
    """The vault's own copy is sound, and a replica's is not there yet, harmed or out of reach."""
    HARMED = auto()
    LOST = auto()
    UNKNOWN = auto()


@dataclass(frozen=True)
class Standing:
    state: State
    wanted: tuple[str, ...] = ()
    """The SHA-256 of each file that it lacks."""
    was_mended: bool = False


class Keeper(Protocol):
    """Calls about a package act in the identity's fonds."""

    def report(self, identity: Identity, fonds: Sequence[str] | None = None) -> Report:
        """On these fonds, each as `ORG/FONDS`, or on all. It touches no replica, and gives up quickly."""

    def news(self, identity: Identity, bookmark: str) -> News:
        """Damage, repairs and losses since the bookmark. After one that it does not know, it tells them all again."""

    def start_check(self, identity: Identity) -> None: ...

    def retry_trusted_lists(self, identity: Identity) -> None: ...

    def standing(self, identity: Identity, package_id: str) -> Standing: ...

    def mend(self, identity: Identity, package_id: str, files: Sequence[File] = ()) -> Standing:
        """Check it now, and mend it from the replicas and from these files."""

    def record_loss(self, identity: Identity, package_id: str) -> None:
        """Refused while it is whole, or a replica might still mend it."""


@runtime_checkable
class MayHaveKeeper(Protocol):
    def keeper(self) -> Keeper | None: ...


def keeper_of(archive: Archive) -> Keeper | None:
    return archive.keeper() if isinstance(archive, MayHaveKeeper) else None

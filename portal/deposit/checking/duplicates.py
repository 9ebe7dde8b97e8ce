"""Whether the archive holds a package with this description, and whose it is."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from portal.connectors.archive import Capability
from portal.connectors.errors import NotFound
from portal.connectors.identity import Identity
from portal.deposit import assembly
from portal.deposit.checking.extended import Held, first_unexplained
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.deposit.sending import adoption
from portal.packages.access import Classification, applied_access
from portal.packages.checksums import digest
from portal.packages.description import duplicate_key
from portal.packages.messages import Message
from portal.packages.tree import File, Node, Package, every_file

_STRONGEST_FIRST = ("sha256", "sha512", "sha384", "sha1", "md5")

TWIN_UNDER_WAY = Problem(
    "duplicate",
    Message("This is a duplicate: another deposit with the same description is on its way to the archive."),
)


@dataclass(frozen=True)
class Found:
    own: Package | None = None
    """This deposit's earlier attempt."""
    other: str = ""
    """The id of a package that stands in its way."""
    is_extended: bool = False
    """Whether the archive has extended signatures in `own`."""
    is_like_ours: bool = False
    """Whether `other` could be an earlier attempt, but for its files or its access."""

    @property
    def duplicate(self) -> Problem:
        """The advice to change the reference code would archive our own record twice."""
        if not self.is_like_ours:
            return already_archived(self.other)
        message = Message(
            "The archive holds a package with the same description, which may be an earlier attempt at this deposit, "
            "but its files or its access differ. Ask an archivist to look at it before you send this again."
        )
        return Problem("duplicate", message, package=self.other)


def already_archived(package_id: str = "") -> Problem:
    """Its words tell no more than the archive's own refusal would."""
    message = Message(
        "This is a duplicate: the archive already holds a package with the same description. "
        "If this is a different record, correct its reference code, number or dates."
    )
    return Problem("duplicate", message, package=package_id)


def key_of(deposit: Deposit, package: Package) -> str:
    if Capability.DUPLICATE_RULE not in deposit.fonds.archive.capabilities:
        return ""
    return hashlib.sha256(json.dumps(duplicate_key(package)).encode()).hexdigest()


def look(deposit: Deposit, package: Package, identity: Identity, *, may_be_own: bool) -> Found:
    archive, key = deposit.fonds.archive, key_of(deposit, package)
    found = Found()
    for package_id in archive.lookalikes(identity, package, assembly.send_options(deposit)):
        try:
            held = archive.describe(identity, package_id, deposit.fonds.vocabularies)
        except NotFound:
            continue
        held.id = package_id
        could_be_own = may_be_own or adoption.may_be_forgotten(deposit, held)
        is_attempt = could_be_own and passes_for_an_attempt(deposit, description_of(package), held, identity)
        # Its access differs if the clerk changed it after that attempt.
        if (
            is_attempt
            and not _has_other_access(package, held)
            and (own := _with_our_files(deposit, package, held, identity))
        ):
            return own
        if key_of(deposit, held) == key:
            found = Found(other=package_id, is_like_ours=is_attempt and may_be_own)
    return found


def passes_for_an_attempt(deposit: Deposit, description: tuple[str, ...], held: Package, identity: Identity) -> bool:
    """By all but its files."""
    if Deposit.objects.filter(fonds=deposit.fonds_id, package_id=held.id).exclude(pk=deposit.pk).exists():
        return False
    if Capability.DUPLICATE_RULE not in deposit.fonds.archive.capabilities:
        return True  # The archive found it by this deposit's own reference.
    prepared_by = held.summary.get("preingestUser") or held.summary.get("ingestUser") or ""
    is_by_us = prepared_by in ("", identity.user, deposit.owner.username, *deposit.former_owners)
    return is_by_us and description_of(held) == description


def _has_other_access(package: Package, held: Package) -> bool:
    """One that states no access is not restricted: an archive with policies of its own may show it to anybody."""
    ours, theirs = applied_access(package), applied_access(held)
    is_left_open = theirs.classification == Classification.NONE and not held.restricted_by_archive
    return ours.is_public != theirs.is_public or (is_left_open and ours.classification == Classification.RESTRICTED)


def description_of(package: Package) -> tuple[str, ...]:
    """The key of some templates includes checksums, which change when a signature is extended."""
    return duplicate_key(Package(package.template, Node("", package.root.records)))


def _with_our_files(deposit: Deposit, package: Package, held: Package, identity: Identity) -> Found | None:
    """By the strongest checksum that the archive reports for every file. With none, nothing is proved."""
    theirs = held.files()
    algorithm = next((name for name in _STRONGEST_FIRST if all(name in file.checksums for file in theirs)), None)
    # An archive with no place for later versions and seals holds them as further files.
    ours = next((files for files in (package.files(), every_file(package)) if len(files) == len(theirs)), None)
    if algorithm is None or ours is None:
        return None

    def chunks(file: File) -> Iterator[bytes]:
        with deposit.fonds.archive.open_file(identity, held.id, file.id) as download:
            yield from download.chunks

    sent, kept = ([(_checksum(file, algorithm), file) for file in files] for files in (ours, theirs))
    changed = _without(sent, kept)
    if first_unexplained(changed, [Held(file.name, partial(chunks, file)) for file in _without(kept, sent)]):
        return None
    return Found(own=held, is_extended=bool(changed))


def _without(files: list[tuple[str, File]], others: list[tuple[str, File]]) -> list[File]:
    """Those that are left when each has been paired with at most one other of its checksum."""
    unpaired, left = Counter(checksum for checksum, _ in others), []
    for checksum, file in files:
        unpaired[checksum] -= 1
        if unpaired[checksum] < 0:
            left.append(file)
    return left


def _checksum(file: File, algorithm: str) -> str:
    if algorithm in file.checksums:
        return file.checksums[algorithm]
    assert file.open
    with file.open() as stream:
        return digest(stream, algorithm)[algorithm]

"""Whether the archive holds a package with this description, and whose it is."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass

from portal.connectors.archive import Capability
from portal.connectors.errors import NotFound
from portal.connectors.identity import Identity
from portal.deposit import assembly
from portal.deposit.models import Deposit
from portal.deposit.problems import Problem
from portal.deposit.sending import adoption
from portal.packages.access import Classification, applied_access
from portal.packages.checksums import digest
from portal.packages.description import duplicate_key
from portal.packages.messages import Message
from portal.packages.tree import File, Package, every_file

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
    other = ""
    for package_id in archive.lookalikes(identity, package, assembly.send_options(deposit)):
        try:
            held = archive.describe(identity, package_id, deposit.fonds.vocabularies)
        except NotFound:
            continue
        held.id = package_id
        # Without a duplicate rule, the archive found it by this deposit's own reference.
        same_description = key_of(deposit, held) == key
        could_be_own = may_be_own or adoption.may_be_forgotten(deposit, held)
        if could_be_own and same_description and _is_own(deposit, package, held, identity):
            return Found(own=held)
        if same_description:
            other = package_id
    return Found(other=other)


def _is_own(deposit: Deposit, package: Package, held: Package, identity: Identity) -> bool:
    if Deposit.objects.filter(fonds=deposit.fonds_id, package_id=held.id).exclude(pk=deposit.pk).exists():
        return False
    prepared_by = held.summary.get("preingestUser") or held.summary.get("ingestUser")
    if key_of(deposit, held) and prepared_by not in (
        None,
        "",
        identity.user,
        deposit.owner.username,
        *deposit.former_owners,
    ):
        return False
    if _has_other_access(package, held):  # The clerk changed it after that attempt.
        return False
    # An archive with no place for later versions and seals holds them as further files.
    return any(_same_bytes(ours, held.files()) for ours in (package.files(), every_file(package)))


def _has_other_access(package: Package, held: Package) -> bool:
    """One that states no access is not restricted: an archive with policies of its own may show it to anybody."""
    ours, theirs = applied_access(package), applied_access(held)
    is_left_open = theirs.classification == Classification.NONE and not held.restricted_by_archive
    return ours.is_public != theirs.is_public or (is_left_open and ours.classification == Classification.RESTRICTED)


def _same_bytes(ours: list[File], theirs: list[File]) -> bool:
    """By the strongest checksum that the archive reports for every file. With none, nothing is proved."""
    algorithm = next((name for name in _STRONGEST_FIRST if all(name in file.checksums for file in theirs)), None)
    if algorithm is None or len(ours) != len(theirs):
        return False
    return Counter(_checksum(file, algorithm) for file in ours) == Counter(file.checksums[algorithm] for file in theirs)


def _checksum(file: File, algorithm: str) -> str:
    if algorithm in file.checksums:
        return file.checksums[algorithm]
    assert file.open
    with file.open() as stream:
        return digest(stream, algorithm)[algorithm]

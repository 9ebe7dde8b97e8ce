"""Tells a package from a folder of packages, before either becomes a draft."""

from collections.abc import Sequence
from contextlib import suppress

from portal.deposit.drafting import intake
from portal.deposit.drafting.intake import Parcel
from portal.packages.containers import Member, is_container
from portal.packages.errors import InputError
from portal.packages.exchange import (
    UNREAD,
    Files,
    is_checksum_list,
    is_envelope,
    is_package,
    read_checksum_list,
    read_source,
    verify,
)


def is_one_package(parcel: Parcel) -> bool:
    """As a folder, or in a ZIP or its like."""
    if parcel.is_zip:
        with suppress(InputError), intake.unzipped(parcel.members[0]) as opened:
            return is_package(opened.members)
    return parcel.is_folder and is_package(parcel.members)


def belong_together(members: Sequence[Member]) -> bool:
    """Whether files that were given without their folder are a package, and not just a manifest among others."""
    if not is_package(members):
        return False
    source, given = read_source(members), {member.path for member in members}
    listed = {*(claim.path for claim in source.claims if not claim.is_loose)}
    listed |= {path for path, item in source.items.items() if not item.is_manifest}
    return bool(listed & given) or (UNREAD in source.rules.values() and len(given) > 1)


def is_packed(parcel: Parcel) -> bool:
    """A ZIP or its like that holds one package, or a batch of them. Raises if it cannot be opened."""
    with intake.unzipped(parcel.members[0]) as opened:
        return is_package(opened.members) or holds_packages(opened)


def holds_packages(parcel: Parcel) -> bool:
    """Mostly packages. Documents in envelopes count only where there is nothing else, as case files hold them too."""
    if not parcel.is_folder or is_package(parcel.members):
        return False
    parts = [part for part in intake.split(parcel.members) if part.is_folder or not is_checksum_list(part.name)]
    packed = [part for part in parts if part.is_folder or part.is_zip]
    loose = (part for part in parts if not (part.is_folder or part.is_zip))
    needed = len(parts) // 2 + 1
    if len(parts) > 1 and all(map(_is_envelope, loose)):
        needed = min(needed, len(packed))
    return len(packed) >= needed and sum(map(is_one_package, packed)) >= needed


def _is_envelope(parcel: Parcel) -> bool:
    return any(map(is_envelope, parcel.members))


def lists_only_containers(part: Parcel, parent: Parcel) -> bool:
    """Such a checksum list has done its work once they are unpacked, and is no record."""
    if part.is_folder or not is_checksum_list(part.name):
        return False
    claims = read_checksum_list(Files(parent.members), part.name).claims
    return bool(claims) and all(is_container(claim.path) and "/" not in claim.path for claim in claims)


def damaged_containers(members: Sequence[Member]) -> dict[str, InputError]:
    """By the checksum lists beside them. Once a ZIP is unpacked, no check could tell."""
    at_top = Files(member for member in members if "/" not in member.path)
    containers = [member for member in at_top.members.values() if intake.is_zip(member)]
    damaged = {}
    for name in filter(is_checksum_list, at_top) if containers else ():
        listed = read_checksum_list(at_top, name)
        for member in containers:
            for found in (found for found in verify(listed, [member]) if not found.warning):
                damaged[member.path] = InputError(found.code, found.advice)
    return damaged

"""What placing uploads in a deposit and in a batch have in common."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from django.db import transaction
from django.db.models import QuerySet

from portal.core.errors import explained
from portal.core.leases import Overtaken
from portal.deposit import storage
from portal.deposit.drafting.drafts import BULK_ROWS
from portal.deposit.drafting.intake import Kept
from portal.deposit.drafting.package_folders import damaged_containers
from portal.deposit.models import Upload, UploadQuerySet
from portal.deposit.problems import Problem
from portal.packages.containers import Member, is_container
from portal.packages.containers.ready import listed_paths
from portal.packages.exchange import has_manifests_name, is_checksum_list, may_be_manifest
from portal.packages.messages import Message
from portal.packages.mets import METS_NAME
from portal.packages.names import is_clutter, looks_like_signature, pair_signatures

T = TypeVar("T")

_BEFORE_METS = Problem("before-mets", Message("Files that have arrived wait for the mets.xml that came with them."))


def in_chunks(items: Sequence[T]) -> Iterator[Sequence[T]]:
    """Each short enough for one query."""
    return (items[start : start + BULK_ROWS] for start in range(0, len(items), BULK_ROWS))


@transaction.atomic
def drop(uploads: QuerySet[Upload]) -> None:
    if held := list(uploads.select_for_update().values_list("pieces", flat=True)):
        storage.delete_on_commit(piece for pieces in held for piece in pieces)
        uploads.delete()


def placeable(uploads: UploadQuerySet) -> UploadQuerySet:
    """The whole ones. A ready package's wait for its mets.xml, or they would pass for a plain folder's."""
    uploads.filter(failure__code=_BEFORE_METS.code).update(failure={})
    for mets in uploads.missing().filter(path__iendswith=METS_NAME).defer("pieces"):
        if mets.path.lower() in (METS_NAME, f"{mets.parcel.lower()}/{METS_NAME}") and mets.parcel != mets.path:
            uploads.whole().filter(drop=mets.drop, parcel=mets.parcel).update(failure=_BEFORE_METS.to_json())
    for late in list(uploads.missing().exclude(path__contains="/").defer("pieces")):
        if late.failure.get("code") != _BEFORE_METS.code:
            _wait_for(late, uploads.whole().filter(drop=late.drop))
    return uploads.whole()


def _wait_for(late: Upload, arrived: UploadQuerySet) -> None:
    """At the top of a batch, a manifest makes one package of the whole folder."""
    if not (late.batch_id and (has_manifests_name(late.path) or (late.in_folder and may_be_manifest(late.path)))):
        if not (is_checksum_list(late.path) or looks_like_signature(late.path) or is_container(late.path)):
            return
        at_top = list(arrived.exclude(path__contains="/").values_list("path", flat=True))
        arrived = arrived.filter(path__in=_bound_to(late.path, at_top))
    message = Message("Files that have arrived wait for “%(name)s”, which came with them.", name=late.path)
    arrived.update(failure=replace(_BEFORE_METS, message=message).to_json())


def _bound_to(late: str, arrived: list[str]) -> list[str]:
    """Whether a ZIP is unpacked depends on a list that may speak for it, and on a signature beside it."""
    if is_checksum_list(late):
        return list(filter(is_container, arrived))
    pairs = pair_signatures([late, *arrived]).items()
    return [path for pair in pairs if late in pair and is_container(pair[1]) for path in pair]


class Arrivals:
    """Whole uploads as members. The clutter among them is dropped at once."""

    def __init__(self, uploads: Iterable[Upload]) -> None:
        # The first container names a case file, so every database must agree on which that is.
        in_order = sorted(uploads, key=lambda upload: upload.pk)
        members = [Member(u.path, u.size, Kept(u.pieces, u.path, u.key), u.modified) for u in in_order]
        clutter = {member.path for member in members if is_clutter(member.path)}
        unwanted = clutter - listed_paths(members) if clutter else set()
        self.left_out = sorted(unwanted)
        self.members = [member for member in members if member.path not in unwanted]
        for rows in rows_of([member for member in members if member.path in unwanted]):
            drop(rows)


def rows_of(members: Sequence[Member]) -> Iterator[QuerySet[Upload]]:
    keys = [member.open.upload_key for member in members if isinstance(member.open, Kept)]
    return (Upload.objects.filter(key__in=some) for some in in_chunks(keys))


def hand_over(members: Sequence[Member]) -> None:
    """Their bytes now belong to files. If somebody left one out meanwhile, all is done again."""
    if sum(rows.delete()[0] for rows in rows_of(members)) != sum(isinstance(m.open, Kept) for m in members):
        raise Overtaken


def hold(members: Sequence[Member], cause: Problem) -> None:
    """They keep their bytes, and stand in the way until somebody tries them again or leaves them out."""
    for rows in rows_of(members):
        rows.update(failure=cause.to_json())


def without_damaged(members: Sequence[Member]) -> list[Member]:
    """A ZIP that a checksum list beside it does not vouch for is held."""
    damaged = damaged_containers(members)
    for member in (member for member in members if member.path in damaged):
        hold([member], Problem.of(damaged[member.path]))
    return [member for member in members if member.path not in damaged]


def attempt(name: str, action: Callable[[], object]) -> Problem | None:
    try:
        action()
    except Exception as error:
        if not (known := explained(error)):
            raise
        return Problem(
            known.code,
            Message("“%(name)s” was not added. %(cause)s", name=name, cause=known.message),
            detail=known.detail,
        )
    return None


def without_access() -> Problem:
    return Problem(
        "access-removed", Message("It was not added, because whoever sent it can no longer change this deposit.")
    )

"""An archive's tree of folders and records, as far as one reader may see it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from portal.accounts.access import Access
from portal.catalogue import filing, outlines
from portal.catalogue.changes import deleting
from portal.catalogue.lookup import is_id
from portal.catalogue.models import Record
from portal.catalogue.reader import Reader
from portal.catalogue.searching import Found
from portal.connectors.archive import Archive, unsupported
from portal.connectors.errors import NotFound, Refused, Unavailable
from portal.connectors.exchange import Added, Detail, Download, Entry, Listing, Status, Summary
from portal.connectors.identity import ADMINISTRATORS, Identity
from portal.connectors.protocols import Arranges, KeepsProtocol, Subtrees
from portal.packages.messages import Message
from portal.packages.tree import File


class Browsed(NamedTuple):
    listing: Listing
    incomplete: bool


class Tree:
    """Folders are the archive's to show or hide. Records pass the rule too.

    Lists come from the catalogue's outline. What is changed or downloaded is checked against the archive itself.
    """

    def __init__(self, access: Access) -> None:
        self._access, self._archive, self._reader = access, outlines.with_openings(access.fonds), Reader(access)

    def browse(self, object_id: str) -> Browsed:
        """No id means the fonds' root."""
        if object_id and not is_id(object_id):
            raise self._reader.refusal(object_id)
        try:
            listing = self._reader.archive.browse(self._access.identity, object_id)
        except NotFound:
            self._reader.outlined.keep()
            raise self._reader.refusal(object_id) from None
        records = [entry for entry in (*listing.path, *listing.children) if entry.is_package]
        found = self._sift([{"packageID": entry.id, "lastModifDate": entry.changed} for entry in records])
        allowed = _ids(found.summaries)

        def is_shown(entry: Entry) -> bool:
            return not entry.is_package or entry.id in allowed

        if not all(map(is_shown, listing.path)):
            raise self._reader.refusal(object_id)
        return Browsed(replace(listing, children=tuple(filter(is_shown, listing.children))), found.incomplete)

    def changed_since(self, since: datetime) -> Found:
        return self._sift(self._reader.archive.changed_since(self._access.identity, since))

    def folders(self) -> list[tuple[Entry, ...]]:
        """The path to each, without the root."""
        paths = _arranging(self._reader.outlined.archive).folders(self._access.identity)
        self._reader.outlined.keep()
        return paths

    def details(self, object_id: str) -> list[Detail]:
        return _arranging(self._reader.outlined.archive).details(self._access.identity, object_id)

    def open_protocol(self, object_id: str) -> Download:
        if not isinstance(self._archive, KeepsProtocol):
            raise unsupported()
        self._reader.require_files(object_id)
        self._require_all_of(object_id)
        return self._archive.open_protocol(self._access.download_identity, object_id)

    def create_folder(self, parent_id: str, title: str) -> Added:
        added = _arranging(self._archive).create_folder(self._access.identity, parent_id, title)
        outlines.doubt(self._access.fonds, added.id)
        return added

    def correct(self, object_id: str, values: Mapping[str, str]) -> None:
        with self._changing(object_id):
            _arranging(self._archive).correct(self._access.identity, object_id, values)

    def add_representation(self, package_id: str, title: str, files: Sequence[File]) -> Added:
        with self._changing(package_id):
            return _arranging(self._archive).add_representation(self._access.identity, package_id, title, files)

    def open_zip(self, object_id: str, representations: str) -> Download:
        self._reader.require_files(object_id)
        identity = self._access.download_identity
        archive = _subtrees(outlines.with_grants(self._archive, self._access, files=True))
        below, allowed = self._below(archive, identity, object_id, files=True)
        if object_id in below - allowed:
            raise self._reader.refusal(object_id, files=True)
        if Record.objects.filter(fonds=self._access.fonds).unread().among(below - allowed):
            message = Message("Some records here could not be read from the archive, so a ZIP might lack them.")
            raise Unavailable("records-unread", message)
        download = archive.open_subtree(identity, object_id, allowed, representations)
        if self._reader.visible(files=True).among(allowed) != allowed:
            download.close()
            raise Unavailable("access-changed", Message("Access changed while the ZIP was being made. Ask again."))
        return download

    def move(self, object_id: str, parent_id: str) -> None:
        self._require_all_of(object_id)
        with self._changing(object_id):
            self._archive.move(self._access.identity, object_id, parent_id)

    def change_status(self, object_id: str, status: str) -> None:
        self._require_all_of(object_id)
        with self._changing(object_id):
            self._archive.change_status(self._access.identity, object_id, status)

    def delete(self, object_id: str, status: Status) -> None:
        """Once an administrator has confirmed it."""
        below, identity = self._require_all_of(object_id), self._access.identity
        deleting.send(Tree, fonds=self._access.fonds, package_ids=below, is_done=False)
        with self._changing(object_id):
            self._archive.change_status(
                replace(identity, groups=(*identity.groups, ADMINISTRATORS)), object_id, status.code
            )
        deleting.send(Tree, fonds=self._access.fonds, package_ids=below, is_done=True)
        for batch in Record.objects.filter(fonds=self._access.fonds).in_batches(below):
            batch.delete()
        if status.keeps_description:
            filing.note_ids(self._access.fonds, below)

    @contextmanager
    def _changing(self, object_id: str) -> Iterator[None]:
        """Whatever comes of it, as a change that fails may have been made in part."""
        fonds = self._access.fonds
        try:
            yield
        finally:
            outlines.doubt(fonds, object_id)
            Record.objects.filter(fonds=fonds, package_id=object_id, task="").update(task=Record.Task.READ)

    def _require_all_of(self, object_id: str) -> set[str]:
        """A reader's grant is for reading, so here the archive hides what it would without one."""
        below, allowed = self._below(_subtrees(self._archive), self._access.identity, object_id)
        if below != allowed:
            raise Refused("forbidden", Message("Only somebody who may see all that is in it can do that."))
        return below

    def _below(
        self, archive: Subtrees, identity: Identity, object_id: str, *, files: bool = False
    ) -> tuple[set[str], set[str]]:
        """The records at any depth, and those of them that the rule allows."""
        summaries = archive.packages_below(identity, object_id)
        return _ids(summaries), _ids(self._sift(summaries, files=files, patient=True).summaries)

    def _sift(self, summaries: list[Summary], *, files: bool = False, patient: bool = False) -> Found:
        return self._reader.sifting(lambda limit: summaries, None, patient=patient, files=files).run()


def _arranging(archive: Archive) -> Arranges:
    if not isinstance(archive, Arranges):
        raise unsupported()
    return archive


def _subtrees(archive: Archive) -> Subtrees:
    if not isinstance(archive, Subtrees):
        raise unsupported()
    return archive


def _ids(summaries: list[Summary]) -> set[str]:
    return {summary["packageID"] for summary in summaries}

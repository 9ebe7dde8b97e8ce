"""DIMAG behind the `Archive` interface."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from copy import copy
from datetime import datetime, tzinfo
from functools import cache
from typing import Any

from portal.connectors.archive import Archive, Capability
from portal.connectors.dimag import (
    additions,
    afis,
    corrections,
    deleting,
    describing,
    downloads,
    marking,
    outlines,
    search,
    summaries,
)
from portal.connectors.dimag import options as dimag_options
from portal.connectors.dimag.ingest import Delivery
from portal.connectors.dimag.loadxml import MARKED, Item, Kind
from portal.connectors.dimag.marks import Classification
from portal.connectors.dimag.probe import check_root, probe
from portal.connectors.dimag.service import Service
from portal.connectors.dimag.visit import FEW, Visit, require_unmarked
from portal.connectors.errors import OutcomeUnknown, Refused
from portal.connectors.exchange import (
    Added,
    Detail,
    Download,
    Entry,
    Finding,
    Ingest,
    Listing,
    SendOptions,
    Status,
    Summary,
)
from portal.connectors.identity import ADMINISTRATORS, ARCHIVISTS, Identity
from portal.connectors.protocols import Describer
from portal.connectors.query import Query
from portal.packages.messages import Message
from portal.packages.tree import File, Package
from portal.packages.vocabulary import Template, Vocabulary


class Dimag(Archive):
    label = "DIMAG"
    settings = dimag_options.CONNECTION
    fonds_settings = dimag_options.FONDS
    default_poll_seconds = 5
    statuses = (
        Status("10", Message("New")),
        Status("20", Message("Finalised")),
        Status("30", Message("Marked for deletion"), precedes_deletion=True),
        Status("40", Message("Files deleted"), deletes=True, keeps_description=True),
        Status("50", Message("Deleted"), deletes=True),
    )
    _kept: Callable[[], Item] | None = None
    _shown: frozenset[str] = frozenset()

    @property
    def capabilities(self) -> frozenset[Capability]:
        return frozenset(
            {Capability.READY_PACKAGES, Capability.REPRESENTATIONS, Capability.TREE, Capability.ACCESS_POLICIES}
        )

    def test(self, identity: Identity) -> list[Finding]:
        return probe(self.configuration, identity)

    def check_root(self, fonds_options: Mapping[str, Any]) -> None:
        check_root(self.configuration, fonds_options[dimag_options.ROOT.name].strip())

    def fetch_templates(self, identity: Identity) -> list[Template]:
        prefix = dimag_options.of_fonds(identity, dimag_options.AFIS_PREFIX)
        if not prefix:
            return []
        with self._visit(identity) as visit:
            forms = [(form, visit.service.get_fields(prefix, form.id)) for form in visit.service.get_forms(prefix)]
        return [template for form, fields in forms for template in afis.templates(prefix, form, fields)]

    def finding_aids(self) -> dict[str, str]:
        with closing(Service(self.configuration)) as service:
            return service.get_prefix_list()

    def read_outline(self, identity: Identity) -> bytes:
        with Visit(self.configuration, identity) as visit:
            return outlines.pack(visit.whole_fonds)

    def update_outline(
        self, identity: Identity, outline: bytes, since: datetime, doubted: Collection[str], *, thorough: bool
    ) -> bytes | None:
        with Visit(self.configuration, identity) as visit:
            return outlines.update(visit, outline, since, doubted, thorough)

    def with_outline(self, outline: Callable[[], bytes]) -> Archive:
        archive = copy(self)
        archive._kept = cache(lambda: outlines.unpack(outline()))
        return archive

    def showing(self, package_ids: Collection[str]) -> Archive:
        archive = copy(self)
        archive._shown = self._shown.union(package_ids)
        return archive

    def mark_access(self, identity: Identity, package_id: str, *, is_closed: bool) -> None:
        with self._visit(identity) as visit:
            marking.mark(visit, package_id, Classification.RESTRICTED if is_closed else Classification.PUBLIC)

    def send(self, identity: Identity, package: Package, options: SendOptions) -> Ingest:
        with self._visit(identity) as visit:
            return Delivery(visit, options.reference).send(package, options)

    def ingest_status(self, identity: Identity, ticket: str) -> Ingest:
        job, _, reference = ticket.partition(" ")
        if not reference:
            raise OutcomeUnknown("unknown-ticket", Message("The archive does not know this ticket."), ticket)
        with self._visit(identity) as visit:
            return Delivery(visit, reference).poll(job)

    def lookalikes(self, identity: Identity, package: Package, options: SendOptions) -> list[str]:
        with self._visit(identity) as visit:
            return [item.aid for item in visit.packages(Delivery(visit, options.reference).settle(package))]

    def search_vocabularies(self, templates: Sequence[Template]) -> list[Vocabulary]:
        return list(search.VOCABULARIES.values())

    def find(self, identity: Identity, query: Query | None, limit: int | None = None) -> list[Summary]:
        with self._visit(identity) as visit:
            found = search.find(visit, query)[:limit]
        return [summary | {"organization": identity.organisation, "fonds": identity.fonds} for summary in found]

    def describe(self, identity: Identity, package_id: str, vocabularies: Sequence[Vocabulary] = ()) -> Package:
        with self._visit(identity) as visit:
            return describing.describe(visit, visit.package(package_id))

    @contextmanager
    def describer(self, identity: Identity, package_ids: Collection[str]) -> Iterator[Describer]:
        """One visit, so that the fonds' outline is exported once."""
        with self._visit(identity) as visit:
            outlined = {item.aid: item for item in visit.packages()} if len(package_ids) > FEW else {}
            yield lambda aid: describing.describe(visit, outlined.get(aid) or visit.package(aid))

    def granted_groups(self, identity: Identity) -> set[str]:
        return dimag_options.granted_groups(identity)

    def open_file(self, identity: Identity, package_id: str, file_id: str) -> Download:
        return downloads.open_file(self._visit(identity), package_id, file_id)

    def open_zip(
        self, identity: Identity, package_id: str, *, dublin_core: bool = False, representations: str = "all"
    ) -> Download:
        return downloads.open_zip(self._visit(identity), package_id, representations)

    def open_protocol(self, identity: Identity, object_id: str) -> Download:
        return downloads.open_protocol(self._visit(identity), object_id)

    def folders(self, identity: Identity) -> list[tuple[Entry, ...]]:
        with self._visit(identity) as visit:
            return list(_folders_in(visit.outline, ()))

    def create_folder(self, identity: Identity, parent_id: str, title: str) -> Added:
        with self._visit(identity) as visit:
            return additions.create_folder(visit, parent_id or visit.root, title)

    def add_representation(self, identity: Identity, package_id: str, title: str, files: Sequence[File]) -> Added:
        with self._visit(identity) as visit:
            return additions.add_representation(visit, package_id, title, files)

    def details(self, identity: Identity, object_id: str) -> list[Detail]:
        with self._visit(identity) as visit:
            return corrections.details(visit, object_id)

    def correct(self, identity: Identity, object_id: str, values: Mapping[str, str]) -> None:
        with self._visit(identity) as visit:
            corrections.correct(visit, object_id, values)

    def browse(self, identity: Identity, object_id: str = "") -> Listing:
        with self._visit(identity) as visit:
            path, zone = visit.path(object_id or visit.root), visit.service.zone
        children = (child for child in path[-1].children if child.kind in (Kind.STRUCTURE, Kind.PACKAGE))
        return Listing(tuple(_entry(item, zone) for item in path), tuple(_entry(child, zone) for child in children))

    def packages_below(self, identity: Identity, object_id: str) -> list[Summary]:
        with self._visit(identity) as visit:
            packages = visit.path(object_id)[-1].below(Kind.PACKAGE)
            return [summaries.summary_of(package, visit.service.zone) for package in packages]

    def open_subtree(
        self, identity: Identity, object_id: str, package_ids: Collection[str], representations: str
    ) -> Download:
        return downloads.open_zip(self._visit(identity), object_id, representations, package_ids)

    def changed_since(self, identity: Identity, since: datetime) -> list[Summary]:
        with self._visit(identity) as visit:
            return search.changed_since(visit, since)

    def move(self, identity: Identity, object_id: str, parent_id: str) -> None:
        with self._visit(identity) as visit:
            visit.require(ARCHIVISTS)
            if object_id == visit.root:
                raise Refused("move-root", Message("The fonds itself cannot be moved."))
            visit.path(object_id)
            destination = visit.path(parent_id)
            if destination[-1].kind != Kind.STRUCTURE:
                raise Refused("move-target", Message("Only a folder can hold other objects."))
            if any(item.aid == object_id for item in destination):
                raise Refused("move-into-itself", Message("A folder cannot be moved into itself."))
            require_unmarked(destination[-1])
            visit.service.move_object(object_id, parent_id)

    def change_status(self, identity: Identity, object_id: str, status: str) -> None:
        chosen = next((offered for offered in self.statuses if offered.code == status), None)
        if chosen is None:
            raise Refused("unsupported", Message("The archive has no status %(status)s.", status=status))
        with self._visit(identity) as visit:
            visit.require(ADMINISTRATORS if chosen.deletes else ARCHIVISTS)
            if chosen.deletes and object_id == visit.root:
                raise Refused("delete-root", Message("The fonds itself cannot be deleted."))
            if not visit.sees_all_of(item := visit.path(object_id)[-1]):
                raise Refused("forbidden", Message("Only somebody who may see all that is in it can delete it."))
            if int(status) < item.status:
                raise Refused("status-lowered", Message("A status can only be raised, and it has a higher one."))
            if chosen.deletes:
                deleting.delete(visit.service, item, status)
            else:
                visit.service.change_status_code(object_id, status)

    def _visit(self, identity: Identity) -> Visit:
        return Visit(self.configuration, identity, self._kept, self._shown)


def _folders_in(item: Item, above: tuple[Entry, ...]) -> Iterator[tuple[Entry, ...]]:
    for child in item.children:
        if child.kind == Kind.STRUCTURE and child.status < MARKED:
            yield (path := (*above, Entry(child.aid, child.title, False, child.get("status-code").strip())))
            yield from _folders_in(child, path)


def _entry(item: Item, zone: tzinfo) -> Entry:
    is_package = item.kind == Kind.PACKAGE
    return Entry(item.aid, item.title, is_package, item.get("status-code").strip(), summaries.last_change(item, zone))


ARCHIVE = Dimag

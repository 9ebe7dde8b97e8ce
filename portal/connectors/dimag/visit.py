"""One user's view of one fonds. DIMAG sees a single account, so everything that is read passes through here."""

from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Self

from portal.connectors.configuration import Configuration
from portal.connectors.dimag import leftovers, marks, options
from portal.connectors.dimag.exports import Export, exported
from portal.connectors.dimag.loadxml import MARKED, Item, Kind
from portal.connectors.dimag.marks import Classification
from portal.connectors.dimag.ramp import Ramp
from portal.connectors.dimag.service import Among, Service
from portal.connectors.errors import FOLDER_GONE, MARKED_FOR_DELETION, NotFound, Refused
from portal.connectors.identity import ARCHIVISTS, Identity
from portal.packages.messages import Message

FEW = 12
"""Up to this many packages are exported one by one. For more, one export of the fonds' outline is quicker."""
MAX_AID_LENGTH = 200

_LEVELS = (Kind.STRUCTURE, Kind.PACKAGE)


class Visit:
    """Lasts for one call to the archive, on one SSH connection."""

    def __init__(
        self,
        configuration: Configuration,
        identity: Identity,
        kept: Callable[[], Item] | None = None,
        shown: Collection[str] = (),
    ) -> None:
        """`kept` gives the whole fonds as the catalogue keeps it, which then stands in for an export of it.

        `shown` are packages that the portal has opened, or granted to this user, whatever their marks say.
        """
        self.kept = kept
        self._shown = shown
        self._swept = False
        self.configuration = configuration
        self.identity = identity
        self.root: str = options.of_fonds(identity, options.ROOT)
        if not self.root:
            raise Refused("no-root", Message("This fonds has no root AID. An administrator must set one."))
        self.service = Service(configuration)
        self.ramp = Ramp(configuration)
        self._sees_all = not {ARCHIVISTS, *options.granted_groups(identity)}.isdisjoint(identity.groups)
        self._public = options.of_fonds(identity, options.PUBLIC) is True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.ramp.close()
        self.service.close()

    def require(self, group: str) -> None:
        if group not in self.identity.groups:
            raise Refused("forbidden", Message("Your role in this fonds does not allow that."))

    def export(
        self, aid: str, representations: str = "all", size: int | None = None, *, log: bool = False
    ) -> AbstractContextManager[Export]:
        """Unchecked: only for an object that this visit has handed out."""
        if not self._swept:
            self._swept = True
            self.ramp.connect()
            leftovers.sweep(self.ramp, self.service.zone)
        return exported(self.service, self.ramp, aid, representations, size, log=log)

    @cached_property
    def outline(self) -> Item:
        """The fonds as far as the user may see it. A root that they may not see has nothing but its id."""
        whole = self.whole_fonds
        if whole.kind != Kind.STRUCTURE:
            raise Refused("root-kind", Message("The fonds' root AID must be that of a structure object."), self.root)
        return Item(whole.fields if self._may_see(whole) else self._bare_root.fields, self._visible_in(whole))

    def path(self, aid: str) -> list[Item]:
        """From the root down to a folder or a package, without the folders that the user may not see."""
        if len(aid) > MAX_AID_LENGTH:
            raise NotFound
        # A typed AID may be the top of the whole archive, so only a package is exported before its place is known.
        if aid != self.root and self.service.exists(aid, Among.PACKAGES):
            return self._path_of(self.subtree(aid))
        path = self._walk_up(aid)
        # A kept outline may list a package that has been deleted since.
        return self._path_of(self.subtree(aid)) if self.kept and path[-1].kind == Kind.PACKAGE else path

    def package(self, aid: str) -> Item:
        found = self.path(aid)[-1]
        if found.kind != Kind.PACKAGE:
            raise NotFound
        return found

    def destination(self, aid: str) -> Item:
        """A folder that can take something new."""
        try:
            found = self.path(aid)[-1]
        except NotFound:
            raise Refused(FOLDER_GONE, Message("That folder is no longer in this fonds. Choose another.")) from None
        if found.kind != Kind.STRUCTURE:
            raise Refused("move-target", Message("Only a folder can hold other objects."))
        require_unmarked(found)
        return found

    def packages(self, aids: Collection[str] | None = None) -> list[Item]:
        """Those of the given packages that the user may see, or all."""
        if aids is None or len(aids) > FEW:
            return [item for item in self.outline.below(Kind.PACKAGE) if aids is None or item.aid in aids]
        found = []
        for aid in aids:
            try:
                found.append(self._path_of(self.subtree(aid))[-1])
            except NotFound:
                continue
        return [item for item in found if item.kind == Kind.PACKAGE]

    def sees_all_of(self, item: Item) -> bool:
        return self._sees_all or sum(1 for _ in self.subtree(item.aid).walk()) == sum(1 for _ in item.walk())

    def parent_of(self, aid: str) -> str:
        """Unchecked: pass the answer to `packages`."""
        return self.subtree(aid).pid

    def subtree(self, aid: str) -> Item:
        """Unchecked, and as DIMAG holds it now."""
        with self.export(aid) as export:
            return export.top

    @cached_property
    def whole_fonds(self) -> Item:
        """Unchecked: with all that the user may not see."""
        try:
            return self.kept() if self.kept else self.subtree(self.root)
        except NotFound:
            message = Message("The archive has no object %(aid)s, which should hold this fonds.", aid=self.root)
            raise Refused("root-missing", message) from None

    @cached_property
    def _places(self) -> dict[str, tuple[Item, str]]:
        """Each visible folder and package with its parent's AID."""
        items = (item for item in self.outline.walk() if item.kind in _LEVELS)
        return {child.aid: (child, item.aid) for item in items for child in item.children if child.kind in _LEVELS}

    @cached_property
    def _parents(self) -> dict[str, str]:
        """Of every folder below the root, hidden or not."""
        folders = self.whole_fonds.below(Kind.STRUCTURE)
        return {child.aid: item.aid for item in folders for child in item.children if child.kind == Kind.STRUCTURE}

    @property
    def _bare_root(self) -> Item:
        return Item.of({"aid": self.root, "typ": Kind.STRUCTURE})

    def _path_of(self, item: Item) -> list[Item]:
        """The outline only places its folder, so the item itself is as it was just exported."""
        folder = item.pid
        if not (folder == self.root or folder in self._parents) or not self._may_see(item):
            raise NotFound
        while folder != self.root and folder not in self._places:
            folder = self._parents[folder]
        above = [self._bare_root] if folder == self.root else self._walk_up(folder)
        return [*above, Item(item.fields, self._visible_in(item))]

    def _walk_up(self, aid: str) -> list[Item]:
        """Within the fonds' outline: to export each ancestor of a stranger would end by exporting the archive."""
        path = []
        while aid != self.root:
            if not aid or aid not in self._places:
                raise NotFound
            item, aid = self._places[aid]
            path.append(item)
        return [self.outline, *reversed(path)]

    def _may_see(self, item: Item) -> bool:
        if self._sees_all or (item.kind == Kind.PACKAGE and item.aid in self._shown):
            return True
        classification = marks.classification(item) if item.kind == Kind.PACKAGE else Classification.UNSET
        return classification == Classification.PUBLIC or (self._public and classification == Classification.UNSET)

    def _visible_in(self, parent: Item) -> list[Item]:
        """The public packages in a hidden folder take its place."""
        visible = []
        for child in parent.children:
            is_part = child.kind not in _LEVELS and parent.kind != Kind.STRUCTURE
            if is_part or self._may_see(child):
                visible.append(Item(child.fields, self._visible_in(child)))
            elif child.kind == Kind.STRUCTURE:
                visible.extend(self._visible_in(child))
        return visible


def require_unmarked(item: Item) -> None:
    """It names no title, as a deposit's owner may not see the folder that a reviewer chose."""
    if item.status >= MARKED:
        message = Message("That folder or record is marked for deletion, so nothing can be added to it.")
        raise Refused(MARKED_FOR_DELETION, message)

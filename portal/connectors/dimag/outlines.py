"""A fonds' control file as the catalogue keeps it, brought up to date by exporting only what has changed."""

import json
import zlib
from collections.abc import Callable, Collection
from datetime import datetime
from typing import Any

from portal.connectors.dimag.loadxml import MAX_DEPTH, Item, Kind
from portal.connectors.dimag.service import Among
from portal.connectors.dimag.visit import FEW, Visit
from portal.connectors.errors import LOGIN_REFUSED, NotFound, Refused

_LEVELS = (Kind.STRUCTURE, Kind.PACKAGE)
_SHARE = 50
"""A large fonds is exported whole only when more than one in so many of its folders and packages has changed."""


def pack(fonds: Item) -> bytes:
    return zlib.compress(json.dumps(fonds, default=lambda item: (item.fields, item.children)).encode(), 1)


def unpack(outline: bytes) -> Item:
    def item(fields: dict[str, list[str]], children: list[Any]) -> Item:
        return Item(fields, [item(*child) for child in children])

    return item(*json.loads(zlib.decompress(outline)))


def update(visit: Visit, outline: bytes, since: datetime, doubted: Collection[str], thorough: bool) -> bytes | None:
    """A deletion is not listed as a change, so a `thorough` update looks for them even when there is none."""
    if (listed := _unless_refused(visit.service.get_objects_changed_since, since)) is None:
        return pack(visit.whole_fonds)
    if not (changed := listed.union(doubted)) and not thorough:
        return None
    folders = _unless_refused(visit.service.get_aids, "aid", "%", Among.FOLDERS)
    packages = _unless_refused(visit.service.get_aids, "aid", "%", Among.PACKAGES)
    if not (folders and packages):  # Nothing can be inferred from an empty list either: its type is a guess.
        return pack(visit.whole_fonds) if changed else None
    fonds = unpack(outline)
    is_whole = _Update(visit, fonds).apply(changed, set(doubted), folders, packages, thorough)
    return pack(fonds if is_whole else visit.whole_fonds)


def _unless_refused(ask: Callable[..., list[str]], *arguments: object) -> set[str] | None:
    """A list of the whole archive may be too long to read."""
    try:
        return set(ask(*arguments))
    except Refused as error:
        if error.code == LOGIN_REFUSED:
            raise
        return None


class _Update:
    """DIMAG lists the changed AIDs of the whole archive, without their kinds or places, and no deleted ones."""

    def __init__(self, visit: Visit, fonds: Item) -> None:
        self._visit, self._fonds = visit, fonds
        levels = [item for item in fonds.walk() if item.kind in _LEVELS]
        self._known = {item.aid for item in levels}
        self._most = max(FEW, len(levels) // _SHARE)
        self._holders = {
            part.aid: item.aid
            for item in levels
            for child in item.children
            if child.kind not in _LEVELS
            for part in child.walk()
        }
        self._fresh: dict[str, Item | None] = {}
        self._covered: set[str] = set()

    def apply(
        self, changed: set[str], doubted: set[str], folders: set[str], packages: set[str], thorough: bool
    ) -> bool:
        """False if it takes an export of the whole fonds."""
        # A folder that is not known to be in the fonds may be the top of the archive, so it is never exported.
        if self._fonds.aid in changed or (changed & folders) - self._known - doubted:
            return False
        stale = {self._holders.get(aid, aid) for aid in changed}
        stale &= self._known | packages | doubted
        stale |= self._known - folders - packages
        if not self._export(stale):
            return False
        strangers = changed - self._covered - self._holders.keys()
        if len(strangers) > self._most:
            return not thorough and self._graft()
        return self._export(set(filter(None, map(self._holder_of, strangers)))) and self._graft()

    def _export(self, aids: set[str]) -> bool:
        # What is known goes from the top down, so that a folder's export answers for all that is in it.
        in_order = [item.aid for item in self._fonds.walk() if item.aid in aids]
        if self._fonds.aid in aids or len(aids - self._known) > self._most:
            return False
        for aid in (*in_order, *sorted(aids - self._known)):
            if aid not in self._covered:
                if len(self._fresh) >= self._most:
                    return False
                self._fresh[aid] = item = self._subtree(aid)
                self._covered.update([part.aid for part in item.walk()] if item else [aid])
        return True

    def _holder_of(self, aid: str) -> str:
        """The package of this fonds that a new representation or file is in, if any."""
        service = self._visit.service
        if not (service.exists(aid, Among.REPRESENTATIONS) or service.exists(aid, Among.FILES)):
            return ""
        parent = item.pid if (item := self._subtree(aid)) else ""
        return parent if parent in self._known else self._holders.get(parent, "")

    def _subtree(self, aid: str) -> Item | None:
        try:
            return self._visit.subtree(aid)
        except NotFound:
            return None

    def _graft(self) -> bool:
        """What no longer hangs from the root is gone. False if the exports, made one after another, do not fit."""
        for item in self._fonds.walk():
            item.children = [child for child in item.children if child.aid not in self._covered]
        waiting = [item for item in self._fresh.values() if item]
        inner = {part.aid for item in waiting for child in item.children for part in child.walk()}
        waiting = [item for item in waiting if item.aid not in inner]
        for _ in range(MAX_DEPTH):
            folders = {item.aid: item for item in self._fonds.below(Kind.STRUCTURE)}
            if not (placed := [item for item in waiting if item.pid in folders]):
                break
            for item in placed:
                folders[item.pid].children.append(item)
            waiting = [item for item in waiting if item.pid not in folders]
        aids = [item.aid for item in self._fonds.walk()]
        return len(aids) == len(set(aids))

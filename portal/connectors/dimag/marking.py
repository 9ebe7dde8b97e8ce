"""Rewrites a deposit's mark when the record is closed or opened."""

from portal.connectors.dimag import marks
from portal.connectors.dimag.corrections import import_update, refuse_in_afis
from portal.connectors.dimag.loadxml import Item
from portal.connectors.dimag.marks import Classification
from portal.connectors.dimag.visit import Visit
from portal.connectors.errors import Refused
from portal.connectors.identity import ARCHIVISTS
from portal.packages.messages import Message


def mark(visit: Visit, aid: str, wanted: Classification) -> None:
    visit.require(ARCHIVISTS)
    package = visit.package(aid)
    if marks.classification(package) == wanted:
        return
    refuse_in_afis(visit)
    if not (changes := marks.rewritten(package, wanted)):
        raise Refused("no-mark", Message("It bears no mark of this portal, and DIMAG has no other field for access."))
    for representation, fields in changes:
        kept = {name: representation.get(name) for name in ("aid", "typ", "merkmal") if representation.get(name)}
        import_update(visit, Item.of(kept | {"pid": aid} | fields))
    if marks.classification(visit.subtree(aid)) != wanted:
        raise Refused("mark-kept", Message("DIMAG took the change, but the record's mark does not show it."))

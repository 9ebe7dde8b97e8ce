"""Correcting what DIMAG says of a folder or a package. An import of an AID that exists is an update."""

import posixpath
import secrets
from collections.abc import Mapping
from dataclasses import replace

from portal.connectors.dimag import marks, options, periods, search, summaries
from portal.connectors.dimag.describing import CORRECTABLE
from portal.connectors.dimag.leftovers import CHANGE
from portal.connectors.dimag.loadxml import Item, Kind
from portal.connectors.dimag.upload import CONTROL_FILE, Upload
from portal.connectors.dimag.visit import Visit
from portal.connectors.errors import Refused
from portal.connectors.exchange import Detail
from portal.connectors.identity import ARCHIVISTS
from portal.packages.messages import Message
from portal.packages.text import clean

MAX_LINE, MAX_TEXT = 1000, 20_000
_PERIOD = "entstehungs-zeitraum"
_OWN = {
    "title": "titel",
    "period": _PERIOD,
    "kind": "archivalien-typ",
    "provenance": "provenienz",
    "description": summaries.FIELD,
}
"""DIMAG's name for each detail that has a field of its own. The others are lines of a deposit's note."""


def details(visit: Visit, aid: str) -> list[Detail]:
    return _details(_correctable(visit, aid))


def correct(visit: Visit, aid: str, values: Mapping[str, str]) -> None:
    item = _correctable(visit, aid)
    offered, changes = {detail.name: detail for detail in _details(item)}, {}
    for name, typed in values.items():
        if not (detail := offered.get(name)):
            message = Message(
                "%(name)s cannot be corrected here. These can: %(names)s.", name=name, names=", ".join(offered)
            )
            raise Refused("no-such-detail", message)
        text = checked_text(detail.label, typed, required=detail.required, multiline=detail.multiline)
        if text != detail.value:
            changes[name] = text
    if not changes:
        return
    fields = {_OWN[name]: text for name, text in changes.items() if name in _OWN}
    noted, lines = summaries.noted(item), {name: text for name, text in changes.items() if name in CORRECTABLE}
    if "period" in changes:
        lines |= periods.dates_for(changes["period"], noted)
    if "ingestUser" in noted and lines:
        fields[summaries.FIELD] = summaries.rewrite_note(item, lines)
    if marks.classification(replace(item, fields=item.fields | Item.of(fields).fields)) != marks.classification(item):
        raise Refused("changes-access", Message("That text would change who sees the record, so it was not saved."))
    # DIMAG may insist on its mandatory fields, and without `pid` it may hang the object elsewhere.
    kept = {name: item.get(name) for name in ("aid", "pid", "typ", "titel", "merkmal", _PERIOD) if item.get(name)}
    import_update(visit, Item.of(kept | fields))


def checked_text(label: Message, typed: str, *, required: bool = False, multiline: bool = False) -> str:
    text = "\n".join(clean(typed).strip().splitlines()) if multiline else " ".join(clean(typed).split())
    if required and not text:
        raise Refused("value-missing", Message("“%(field)s” cannot be empty.", field=label))
    if len(text) > (limit := MAX_TEXT if multiline else MAX_LINE):
        message = Message("“%(field)s” can have %(limit)s characters at most.", field=label, limit=limit)
        raise Refused("value-too-long", message)
    return text


def refuse_in_afis(visit: Visit) -> None:
    if options.of_fonds(visit.identity, options.AFIS_PREFIX):
        message = Message("This fonds' folders and descriptions are kept in its AFIS, so make that change there.")
        raise Refused("afis-owns", message)


def _correctable(visit: Visit, aid: str) -> Item:
    visit.require(ARCHIVISTS)
    refuse_in_afis(visit)
    if aid == visit.root:
        raise Refused("correct-root", Message("The fonds itself cannot be changed here."))
    return visit.path(aid)[-1]


def _details(item: Item) -> list[Detail]:
    found = [Detail("title", Message("Title"), item.title, required=True)]
    if item.kind != Kind.PACKAGE:
        return found
    noted, is_deposit = summaries.noted(item), marks.was_deposited(item)
    for field in search.SUMMARY.fields if "ingestUser" in noted else ():
        if field.name in CORRECTABLE.keys() - _OWN.keys():
            found.append(Detail(field.name, field.label, noted.get(field.name, "")))
    for name, tag in _OWN.items():
        # A deposit's note is one of the signs by which its access is known, so it is never free text.
        if (own := search.OBJECT.field(tag)) and not (is_deposit and tag == summaries.FIELD):
            found.append(Detail(name, own.label, item.get(tag), tag == _PERIOD, own.multiline))
    return found


def import_update(visit: Visit, item: Item) -> None:
    """An update doubles nothing, so its folder goes whatever the outcome."""
    folder = posixpath.join(visit.ramp.subfolder, CHANGE + secrets.token_hex(10))
    try:
        Upload(visit.ramp, folder, bag=False).put_control(item, "", visit.identity.user)
        visit.service.import_doc(f"{folder}/{CONTROL_FILE}", 0)
    finally:
        visit.ramp.tidy(folder)

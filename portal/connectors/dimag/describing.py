"""A package as DIMAG holds it, with the description that it was deposited with where there is one."""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import tzinfo

from portal.connectors.dimag import marks, search, sidecar, summaries
from portal.connectors.dimag.exports import md5_of, mime_of, name_of, size_of
from portal.connectors.dimag.loadxml import EMPTIED, Item, Kind
from portal.connectors.dimag.visit import Visit
from portal.connectors.errors import NotFound, Refused
from portal.packages.description import summarise
from portal.packages.messages import Message
from portal.packages.standard import ACCESS_CHOICE
from portal.packages.text import clean
from portal.packages.tree import Event, File, Node, Package, Record
from portal.packages.vocabulary import PUBLIC, Field, Meaning, Vocabulary

_BOOKKEEPING = {"aid", "pid", "typ", "titel", "metadaten-version", "versions-nummer"}
_IN_SUMMARY = {"ersteller", "erstellungs-datum", "geaendert-durch", "aenderungs-datum"}
CORRECTABLE = {
    "title": Meaning.TITLE,
    "referenceCode": Meaning.REFERENCE_CODE,
    "fileNumber": Meaning.FILE_NUMBER,
    "seriesTitle": Meaning.SERIES_TITLE,
}
"""The lines of a deposit's note that can be corrected. None of them bears on access."""
_OVERLAID = CORRECTABLE | {"openingDate": Meaning.OPENING_DATE, "closingDate": Meaning.CLOSING_DATE}
"""The dates are corrected through the period."""
_NOTED = Vocabulary(
    "urn:tramesa:dimag:note",
    Message("Description"),
    tuple(field for field in search.SUMMARY.fields if field.name in _OVERLAID),
)


def describe(visit: Visit, item: Item) -> Package:
    zone = visit.service.zone
    package = _as_deposited(visit, item)
    noted = summaries.noted(item)
    if not package.template and "ingestUser" in noted:  # The note is all that is left of the deposited description.
        package.root.records.insert(0, Record(_NOTED, {name: [noted[name]] for name in _OVERLAID if name in noted}))
    _apply_corrections(package, item)
    package.status = item.get("status-code").strip()
    package.id = package.root.id = item.aid
    package.summary = summaries.summary_of(item, zone) | ({"templateURN": package.template} if package.template else {})
    package.restricted_by_archive = marks.classification(item) == marks.Classification.RESTRICTED
    if re.fullmatch(r"[1-9][0-9]{0,8}", version := item.get("versions-nummer").strip()):
        package.version = int(version)
    package.root.records.append(_own_record(item, with_note=not package.template and "ingestUser" not in noted))
    archived = package.summary.get("ingestDateTime", "")
    package.events.append(Event("ingestion", archived, "success", agent=package.summary.get("ingestUser", "")))
    if item.status >= EMPTIED:
        # The object's own date moves on with any later correction, which its files' dates do not.
        emptied = max((file.get("aenderungs-datum") for file in item.below(Kind.FILE)), default="")
        at = summaries.instant(emptied or item.get("aenderungs-datum"), zone)
        package.events.append(Event("file deletion", at, "success"))
    shown = _adopt_files(package, item)
    for part in item.children:
        files = [_file(file, zone) for file in payloads(part) if file.aid not in shown and not is_sidecar(file)]
        if files and part.kind != Kind.PACKAGE:
            package.root.children.append(Node(part.title, files=files, id=part.aid))
    return package


def payloads(item: Item) -> list[Item]:
    """The objects below that have bytes."""
    kept = (part for part in item.walk() if part.status < EMPTIED)
    return [i for i in kept if i.kind == Kind.FILE or (i.kind == Kind.DOCUMENTATION and i.get("dateiname"))]


def is_sidecar(item: Item) -> bool:
    return name_of(item) == sidecar.NAME and (item.kind == Kind.DOCUMENTATION or item.title == sidecar.TITLE)


def primary_files(item: Item) -> list[Item]:
    """Those below that have bytes, and are not the portal's own."""
    return [file for file in payloads(item) if file.kind == Kind.FILE and not is_sidecar(file)]


def path_of(file: Item) -> str:
    return "/".join(filter(None, (file.get("filepath"), name_of(file))))


def _as_deposited(visit: Visit, item: Item) -> Package:
    plain = Package("", Node(item.title))
    deposited = marks.representations(item)
    if item.status >= EMPTIED:
        plain.warnings.append(Message("Its files were deleted from the archive. Only its description is kept."))
        return _as_marked(plain, item)
    if not deposited:
        return plain
    found = next((part for part in deposited[0].children if is_sidecar(part)), None)
    if found and (size_of(found) or 0) <= sidecar.MAX_BYTES:
        try:
            with visit.export(found.aid, size=0) as export:
                if export.holds(export.top):
                    return sidecar.read_sidecar(b"".join(export.read(export.top)))
            plain.warnings.append(Message("The archive does not give out the full description that was deposited."))
            return _as_marked(plain, item)
        except (ValueError, NotFound):
            pass
        except Refused as error:
            if error.code not in ("damaged", "sftp-path", "export-incomplete"):
                raise
    plain.warnings.append(Message("The description that was deposited with this package is missing or damaged."))
    return plain


def _as_marked(package: Package, item: Item) -> Package:
    """With no description to say so, the mark tells that it was deposited as public."""
    if marks.classification(item) == marks.Classification.PUBLIC:
        package.root.records.append(Record(ACCESS_CHOICE, {ACCESS_CHOICE.fields[0].name: [PUBLIC]}))
    return package


def _apply_corrections(package: Package, item: Item) -> None:
    """The deposited description is never rewritten, so DIMAG's own fields say what has been corrected since."""
    noted, deposited = summaries.noted(item), summarise(package) | {"title": package.title}
    held = {name: noted.get(name, "") for name in _OVERLAID} if "ingestUser" in noted else {}
    for name, value in (held | {"title": item.title}).items():
        if value.split() != clean(deposited.get(name, "")).split():
            if name == "title":
                package.root.label = value
            for record in package.root.records:
                if field := record.vocabulary.field_for(_OVERLAID[name]):
                    record.values[field.name] = [value] if value else []


def _adopt_files(package: Package, item: Item) -> set[str]:
    """Give the deposited files their AIDs. One that DIMAG no longer holds with the same MD5 is left out."""
    held: dict[tuple[str, str], list[Item]] = defaultdict(list)
    for representation in marks.representations(item):
        for file in primary_files(representation):
            held[md5_of(file), name_of(file).strip()].append(file)
    aids: dict[str, str] = {}
    for node in package.root.walk():
        for described in node.files:
            same = held[described.checksums.get("md5", ""), clean(described.name).strip()]
            if same:
                place = next((n for n, file in enumerate(same) if path_of(file) == described.path), 0)
                aids[described.id] = same.pop(place).aid
            else:
                message = Message("The archive no longer holds %(name)s as it was deposited.", name=described.name)
                package.warnings.append(message)
    for node in package.root.walk():
        node.files = [replace(f, id=aids[f.id], signs=aids.get(f.signs, "")) for f in node.files if f.id in aids]
    return set(aids.values())


def _file(item: Item, zone: tzinfo) -> File:
    return File(
        item.aid,
        name_of(item),
        path_of(item),
        mime_of(item),
        size_of(item),
        {"md5": md5_of(item)} if md5_of(item) else {},
        created=summaries.instant(item.get("aenderungs-datum-datei"), zone),
        format_name=item.get("daten-format"),
    )


def _own_record(item: Item, *, with_note: bool) -> Record:
    """DIMAG's fields, those that the portal has no label for too."""
    left_out = _BOOKKEEPING | _IN_SUMMARY | (set() if with_note else {summaries.FIELD})
    values = {name: held for name, held in item.fields.items() if any(held) and name not in left_out}
    unlabelled = (Field(name, Message.verbatim(name)) for name in values if not search.OBJECT.field(name))
    return Record(replace(search.OBJECT, fields=(*search.OBJECT.fields, *unlabelled)), values)

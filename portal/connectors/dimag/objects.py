"""A package as DIMAG's objects: one information object, one representation, and its files."""

import posixpath
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from io import BytesIO

from portal.connectors.dimag import afis, marks, sidecar, summaries
from portal.connectors.dimag.loadxml import Item, Kind
from portal.connectors.dimag.marks import Classification
from portal.connectors.dimag.service import local_time
from portal.connectors.errors import Refused
from portal.connectors.exchange import SendOptions
from portal.packages.description import is_public, summarise
from portal.packages.messages import Message
from portal.packages.tree import File, Package
from portal.packages.vocabulary import Meaning


def chosen_aid(reference: str) -> str:
    return marks.aid(reference)


def information_object(package: Package, options: SendOptions, user: str, afis_prefix: str) -> Item:
    summary = summarise(package) | {"title": package.title, "ingestUser": user, "preingestUser": options.prepared_by}
    item = Item.of(
        {
            "alternate-id": options.reference,
            "titel": package.title,
            "typ": Kind.PACKAGE,
            "entstehungs-zeitraum": _period(package),
            summaries.FIELD: f"{summaries.write_note(summary)}\n{marks.note_line(options.reference)}",
        }
    )
    if afis_prefix:
        item.fields.update(_form(package, afis_prefix))
    marked = options.reference, _classification(package)
    fields = {"alternate-id": marks.mark(*marked), "titel": marks.title(*marked), "typ": Kind.REPRESENTATION}
    item.children.append(Item.of(fields | ({"signatur-anteil": "R1"} if afis_prefix else {})))
    return item


def add_files(item: Item, uploaded: Sequence[tuple[File, str]], zone: tzinfo = UTC) -> None:
    """Each file with its place on the ramp. The last is the sidecar."""
    for file, place in uploaded:
        kind = Kind.DOCUMENTATION if file is uploaded[-1][0] else Kind.FILE
        item.children[0].children.append(file_object(file, place, zone, kind))


def make_sidecar_primary(item: Item) -> None:
    item.children[0].children[-1].fields |= {"typ": [Kind.FILE], "titel": [sidecar.TITLE]}


def file_object(file: File, place: str, zone: tzinfo, kind: Kind = Kind.FILE) -> Item:
    fields = {
        "titel": file.name,
        "typ": kind,
        "dateiname": file.name,
        "filepath": posixpath.dirname(file.path),
        "md5": file.checksums["md5"],
        "datei-groesse-in-byte": str(file.size),
        "sftp-dateiname": place,
    }
    with suppress(ValueError, OverflowError):  # A file may have no date, or a ready package a wrong one.
        fields["aenderungs-datum-datei"] = local_time(datetime.fromisoformat(file.created), zone)
    return Item.of({name: value for name, value in fields.items() if value})


def choose_aids(item: Item, reference: str) -> None:
    """With the same AIDs, a second import could only update the first."""
    for number, part in enumerate(item.walk()):
        part.fields["aid"] = [chosen_aid(reference) + (f"-{number}" if number else "")]


def sidecar_file(content: bytes) -> File:
    return File("sidecar", sidecar.NAME, sidecar.NAME, "application/json", len(content), open=lambda: BytesIO(content))


def _classification(package: Package) -> Classification:
    if is_public(package):
        return Classification.PUBLIC
    records = [record for node in package.root.walk() for record in node.records]
    records += [record for file in package.files() for record in file.records]
    return Classification.RESTRICTED if any(r.get(Meaning.ACCESS) for r in records) else Classification.UNSET


def _period(package: Package) -> str:
    """DIMAG insists on one."""
    typed = next((period for record in package.root.records if (period := record.first(afis.PERIOD.name))), "")
    days = (package.root.get(meaning)[:10] for meaning in (Meaning.OPENING_DATE, Meaning.CLOSING_DATE))
    return typed or " – ".join(dict.fromkeys(filter(None, days))) or "Unbekannt"


def _form(package: Package, prefix: str) -> dict[str, list[str]]:
    for record in package.root.records:
        if values := afis.form_values(prefix, record):
            return values
    message = Message(
        "This fonds takes only packages described on the archive's own forms. "
        "If none is offered, an administrator must fetch the archive's templates."
    )
    raise Refused("afis-form", message)

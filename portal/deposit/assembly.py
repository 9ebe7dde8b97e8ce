"""Turns a deposit's rows into the package that the archive receives."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

from django.db.models import Q
from lxml import etree

from portal.connectors.exchange import ContentTypeHandling, Ingest, SendOptions
from portal.deposit.models import Deposit, DepositFile
from portal.deposit.models.described import ACCESS, restricts
from portal.deposit.signature_results import gravest, meaning
from portal.packages import xml
from portal.packages.access import AppliedAccess, Classification, applied_access
from portal.packages.containers import Member, read_package
from portal.packages.errors import InputError
from portal.packages.layouts import element_in, layout_of, records_of
from portal.packages.messages import Message
from portal.packages.standard import ACCESS_CHOICE
from portal.packages.tree import PATH_FIELD, File, Node, Package, Record, every_file
from portal.packages.values import MAX_VALUE_LENGTH
from portal.packages.vocabulary import RESTRICTED, FieldType, Meaning, Template, Vocabulary

Guard = Callable[[], None]


@dataclass(frozen=True)
class _Opener:
    row: DepositFile
    guard: Guard

    def __call__(self) -> IO[bytes]:
        return self.row.open(self.guard)


def row_of(file: File) -> DepositFile:
    if not isinstance(file.open, _Opener):
        message = Message("“%(name)s” is inside mets.xml and could not be taken out.", name=file.path)
        raise InputError("file-embedded", message)
    return file.open.row


def build(deposit: Deposit, guard: Guard = lambda: None) -> Package:
    """`guard` runs before each read of a file."""
    package = as_drafted(deposit, guard)
    if deposit.ark:
        _write_ark(package, deposit.ark_field, deposit.ark)
    return package


def as_drafted(deposit: Deposit, guard: Guard, *, verify: bool = False) -> Package:
    """Without its ARK. `verify` compares a ready package's files with its own checksums."""
    rows = list(deposit.files.all())
    return _read(deposit, rows, guard, verify) if deposit.ready else _compose(deposit, rows, guard)


def outline(deposit: Deposit) -> Package:
    """Of a deposit that is built here, just its own description and the documents that speak of access."""
    speaking = deposit.files.filter(values__has_key=ACCESS)
    rows = deposit.files.filter(Q(values__has_key=ACCESS) | Q(pk__in=speaking.values("signs")))
    return _compose(deposit, list(rows), lambda: None)


def access_of(deposit: Deposit, package: Package) -> AppliedAccess:
    """Where the whole only bears its documents' restriction, they are still named as its cause."""
    access = applied_access(package)
    if access != AppliedAccess(Classification.RESTRICTED) or deposit.ready or deposit.is_restricted:
        return access
    return AppliedAccess.because_of([row.path for row in map(row_of, package.files()) if row.is_restricted])


def send_options(deposit: Deposit) -> SendOptions:
    handling = ContentTypeHandling(deposit.content_types)
    folder = deposit.folder.get("id", "")
    return SendOptions(str(deposit.reference), deposit.preservation, handling, deposit.owner.username, folder)


def fingerprint(deposit: Deposit, package: Package) -> str:
    """Of everything that is sent, so that the package at sending can be held against the one that was let through."""
    nodes = [
        [node.label, [r.values for r in node.records], [[f.path, f.checksums, f.signs] for f in node.files]]
        for node in package.root.walk()
    ]
    content = [package.template, nodes, deposit.preservation, deposit.content_types]
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def signature_results(deposit: Deposit, ingest: Ingest) -> dict[str, Any]:
    """The archive's verdicts, by row instead of by the package's file ids."""
    report = ingest.signatures
    verdicts = {file_id: {"result": "preserved"} for file_id in report.preserved}
    verdicts |= {file_id: {"result": "valid"} for file_id in report.not_preserved}
    verdicts |= {file_id: {"result": "invalid", "reason": why} for file_id, why in report.invalid.items()}
    files = build(deposit).files() if verdicts else []
    rows = [(row_of(file), verdicts[file.id]) for file in files if file.id in verdicts]
    for row, verdict in rows:
        if verdict["result"] == "invalid":
            own = row.verdicts.get(str(row.signs_id or row.pk), [])
            verdict["result"] = meaning(own, built_in=deposit.fonds.organisation.connection.built_in)
    worst = gravest(verdict["result"] for verdict in verdicts.values())
    return {"invalid": ingest.invalid_signatures, "gravest": worst, "files": {str(row.pk): one for row, one in rows}}


def document_code(case_file_code: str, number: int) -> str:
    """The reference code of a document that was given none."""
    return f"{case_file_code}/{number}" if case_file_code else str(number)


def _read(deposit: Deposit, rows: list[DepositFile], guard: Guard, verify: bool) -> Package:
    members = [Member(row.path, row.size, _Opener(row, guard), row.modified) for row in rows]
    package = read_package(members, deposit.fonds.vocabularies, verify=verify)
    for file in every_file(package):
        file.checksums = {**file.checksums, **row_of(file).checksums}
    return package


def _compose(deposit: Deposit, rows: list[DepositFile], guard: Guard) -> Package:
    template = deposit.template
    root = _whole(deposit, rows)
    # A signature has no description of its own in the package, so the document bears its restriction.
    borne = {row.signs_id: {ACCESS: row.values[ACCESS]} for row in rows if row.signs_id and row.is_restricted}
    files = {row.pk: _file(row, number, guard) for number, row in enumerate(rows, 1)}
    nodes: dict[int, Node] = {}
    folders = {"": root}
    code = root.get(Meaning.REFERENCE_CODE)
    unstated = _unstated_access(template, root)
    for number, row in enumerate((row for row in rows if row.signs_id is None), 1):
        node = root
        if vocabulary := template.document_vocabulary:
            values = unstated | row.values | borne.get(row.pk, {})
            if (field := vocabulary.field_for(Meaning.REFERENCE_CODE)) and field.required:
                values[field.name] = values.get(field.name) or [document_code(code, number)]
            if template.is_rigid and row.folder:
                _keep_path(vocabulary, values, files[row.pk])
            node = _folder(folders, "" if template.is_rigid else row.folder)
            if records := _records(template, vocabulary, values):
                folder, node = node, Node("", records)
                node.label = node.get(Meaning.TITLE) or row.name
                folder.children.append(node)
        node.files.append(files[row.pk])
        nodes[row.pk] = node
    for row in rows:
        if row.signs_id is not None:
            signed = row.signs_id
            files[row.pk].signs = files[signed].id
            if template.is_rigid and template.is_case_file and not template.describes_documents:
                files[row.pk].name = row.path
            nodes.get(signed, root).files.append(files[row.pk])
    return Package(template.urn, root, signature_vocabulary=layout_of(template).signature_vocabulary)


def _whole(deposit: Deposit, rows: list[DepositFile]) -> Node:
    template, values = deposit.template, deposit.values
    documents = template.document_vocabulary
    # A template may lose the field in which a document was restricted. The whole then bears that restriction.
    if not (documents and documents.field(ACCESS)) and any(row.is_restricted for row in rows):
        values = values | {ACCESS: [RESTRICTED]}
    root = Node(deposit.title or deposit.name, _records(template, template.vocabulary, values))
    if ACCESS in values and not template.vocabulary.field(ACCESS) and deposit.vocabulary.field(ACCESS):
        root.records += records_of(ACCESS_CHOICE, values)
    return root


def _unstated_access(template: Template, root: Node) -> dict[str, list[str]]:
    """In a restricted case file, a document that must state its access does not get a public default."""
    field = template.document_vocabulary.field(ACCESS) if template.document_vocabulary else None
    if not (field and field.required and field.default) or restricts([field.default]):
        return {}
    is_closed = (stated := root.get(Meaning.ACCESS)) and restricts([stated])
    return {ACCESS: [RESTRICTED]} if is_closed and (RESTRICTED in field.choices or not field.choices) else {}


def _keep_path(vocabulary: Vocabulary, values: dict[str, list[str]], file: File) -> None:
    """In a tree without subfolders. It ends the document's description, or else stands for the file's name."""
    field = vocabulary.field(PATH_FIELD)
    *others, last = values.get(PATH_FIELD) or [""]
    text = f"{last}\n{file.path}".strip()
    is_free = field and field.type == FieldType.TEXT and not (field.choices or field.pattern or field.read_only)
    if field and is_free and len(text) <= (field.max_length or MAX_VALUE_LENGTH):
        values[PATH_FIELD] = [*others, text]
    else:
        file.name = file.path


def _folder(folders: dict[str, Node], path: str) -> Node:
    if path not in folders:
        parent, _, name = path.rpartition("/")
        folders[path] = Node(name)
        _folder(folders, parent).children.append(folders[path])
    return folders[path]


def _records(template: Template, level: Vocabulary, values: dict[str, list[str]]) -> list[Record]:
    """With the defaults of required fields, which the METS would get anyway, unseen by checks and fingerprint."""
    needed = (field for field in level.fields if field.required and field.default)
    # Without a layout only access is filled in, so that the fingerprints which are stored still hold.
    return records_of(level, {f.name: [f.default] for f in needed if template.layout or f.name == ACCESS} | values)


def _file(row: DepositFile, number: int, guard: Guard) -> File:
    return File(
        id=f"BIN_{number}.0",
        name=row.name,
        path=row.path,
        mime=row.mime,
        size=row.size,
        checksums=dict(row.checksums),
        open=_Opener(row, guard),
        created=row.modified.isoformat(timespec="seconds") if row.modified else "",
        puid=row.format.get("puid", ""),
        format_name=row.format.get("name", ""),
    )


def _write_ark(package: Package, name: str, ark: str) -> None:
    for record in package.root.records:
        if field := record.vocabulary.field(element_in(record.vocabulary, name)):
            name = field.name
            texts = record.values.get(name, [])
            record.values[name] = [*texts, ark] if field.repeatable else ["; ".join([*texts, ark])]
            if package.source:
                package.source = _rewrite(package.source, record, name)
            return


def _rewrite(source: bytes, record: Record, name: str) -> bytes:
    """A ready package is sent from its own XML, so one field of the record is written there, in its place."""
    root, vocabulary = xml.parse_saved(source, huge=True), record.vocabulary
    section = next(iter(root.xpath("//*[@ID=$id]", id=record.id)), root)
    holder = next(section.iter(f"{{*}}{vocabulary.element}"))
    order = [field.name for field in vocabulary.fields]
    namespace = etree.QName(next(iter(xml.children(holder)), holder)).namespace
    for child in xml.children(holder):
        if xml.local_name(child) == name:
            holder.remove(child)
    later = order[order.index(name) + 1 :]
    place = next((holder.index(c) for c in xml.children(holder) if xml.local_name(c) in later), len(holder))
    for offset, text in enumerate(record.values[name]):
        element = etree.Element(etree.QName(namespace, name))
        element.text = text
        holder.insert(place + offset, element)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8")

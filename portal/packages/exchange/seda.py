"""SEDA 2.1 to 2.3 transfers. Elements are read by name, as real manifests often fail their schema."""

from collections import defaultdict
from functools import partial
from posixpath import basename, splitext

from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.exchange.describing import as_name, date_by_documents, span, text, texts, values
from portal.packages.exchange.embedded import decoded, embed
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import Item, Source, Values
from portal.packages.exchange.verifying import Manifest, listing, note_unlisted
from portal.packages.messages import Message
from portal.packages.names import UniqueNames

MESSAGES = ("ArchiveTransfer", "ArchiveDeliveryRequestReply")

_NAMESPACE = "fr:gouv:culture:archivesdefrance:seda:v"
_ON_ACCESS = ("AccessRule", "ClassificationRule", "DisseminationRule", "AccessRestrictionRule")
_DATES = ("StartDate", "CreatedDate", "TransactedDate", "SentDate", "ReceivedDate", "RegisteredDate", "AcquiredDate")
_CODES = (
    "ArchivalAgencyArchiveUnitIdentifier",
    "OriginatingAgencyArchiveUnitIdentifier",
    "TransferringAgencyArchiveUnitIdentifier",
    "OriginatingSystemId",
)


def recognise(files: Files) -> bool:
    return bool(_manifests(files))


def _manifests(files: Files) -> list[str]:
    """The first is read. One that is damaged past recognition is known by its name and the folder beside it."""
    names = sorted(files.at_top, key=lambda name: name.lower() != "manifest.xml")
    found = [name for name in names if files.top_tag(name)[0] in MESSAGES and _NAMESPACE in files.top_tag(name)[1]]
    usual = files.find("manifest.xml")
    is_wiped = usual and not files.top_tag(usual)[0] and "content/" in map(str.lower, files.subfolders)
    return found or ([usual] if usual and is_wiped else [])


def _note_rules(source: Source, name: str, root: xml.Element) -> None:
    rules = (xml.local_name(rule) for rule in root.iter(*(f"{{*}}{tag}" for tag in _ON_ACCESS)))
    is_guarded = any(xml.BOOLEANS.get(said) for said in texts(root, ".//NeedAuthorization"))
    if rule := next(rules, "NeedAuthorization" if is_guarded else ""):
        source.rules[name] = rule


def read(files: Files) -> Source:
    source, (name, *others) = Source(["SEDA"]), _manifests(files)
    for other in others:
        with listing(source, files, other):
            _note_rules(source, other, files.parse(other))
    with listing(source, files, name) as manifest:
        root = files.parse(name)
        _note_rules(source, name, root)
        if not str(root.tag).startswith(f"{{{_NAMESPACE}2"):
            raise InputError("seda-version", Message("Only version 2 of SEDA is read."))
        _Transfer(source, files, manifest, root).read()
        note_unlisted(source, [path for path in files if path != name and path not in source.items], name)
    source.keep_manifest(name)
    date_by_documents(source)
    return source


class _Transfer:
    def __init__(self, source: Source, files: Files, manifest: Manifest, root: xml.Element) -> None:
        self._source, self._files, self._manifest, self._root = source, files, manifest, root
        self._units = {unit.get("id", ""): unit for unit in root.iter("{*}ArchiveUnit")}
        self._objects: dict[str, list[str]] = defaultdict(list)
        """The paths that the id of an object or of a group stands for."""
        self._unplaced: dict[str, Item] = {}
        self._seen: set[xml.Element] = set()
        self._folders = UniqueNames()

    def read(self) -> None:
        root, source = self._root, self._source
        for number, element in enumerate(root.iter("{*}BinaryDataObject")):
            self._read_object(element, number)
        self._objects |= {id_: [] for id_ in self._ids_without_files() if id_ not in self._objects}
        outermost = root.findall(".//{*}DescriptiveMetadata/{*}ArchiveUnit")
        referred = set(texts(root, ".//ArchiveUnit/ArchiveUnitRefId"))
        tops = [unit for unit in outermost if unit.get("id") not in referred] or outermost[:1]
        code = text(root, "MessageIdentifier")
        source.values = values(
            titol=text(root, "Comment", "MessageIdentifier"),
            codi_referencia=code,
            numero_expedient=code,
            nom_productor=text(root, ".//ManagementMetadata/OriginatingAgencyIdentifier"),
        )
        if len(tops) == 1:
            source.values |= _description(tops[0])
        # Those that are only reached from within a cycle come last.
        for unit in (*tops, *outermost):
            self._walk(unit, is_whole=tops == [unit])
        source.items |= self._unplaced

    def _ids_without_files(self) -> list[str]:
        """Those of physical objects, and of files whose absence has been reported."""
        holders = self._root.iter("{*}DataObjectGroup", "{*}PhysicalDataObject", "{*}BinaryDataObject")
        return [*(holder.get("id", "") for holder in holders), *texts(self._root, ".//DataObjectGroupId")]

    def _read_object(self, element: xml.Element, number: int) -> None:
        digest, attached = element.find("{*}MessageDigest"), element.find("{*}Attachment")
        checksum = ("", "") if digest is None else (digest.get("algorithm", ""), digest.text or "")
        own_id, uri = element.get("id", ""), text(element, "Uri")
        if attached is not None and (attached.text or "").strip():
            name = text(element, "FileInfo/Filename") or attached.get("filename") or own_id
            path = f"{self._manifest.name}#{number}"
            embed(self._source, path, len(decoded(attached)), partial(decoded, attached))
            self._manifest.claim(path, *checksum)
        else:
            uri = uri or ("" if attached is None else attached.get("uri") or attached.get("filename")) or own_id
            path = self._manifest.expect(uri, self._files.locate(uri), *checksum) or ""
            name = text(element, "FileInfo/Filename") or basename(path)
        if not path:
            return
        stem, suffix = splitext(name.replace("\\", "/").rpartition("/")[2])
        dated = span(text(element, "FileInfo/DateCreatedByApplication", "FileInfo/LastModified"))
        self._unplaced[path] = Item(as_name(stem) + (suffix or splitext(uri)[1]), dated)
        groups = [group.get("id", "") for group in element.iterancestors("{*}DataObjectGroup")]
        for id_ in (own_id, *groups, *texts(element, "DataObjectGroupId", "DataObjectGroupReferenceId")):
            self._objects[id_].append(path)

    def _walk(self, top: xml.Element, *, is_whole: bool) -> None:
        """A unit with several parents lies under the first."""
        pending = [(top, "")]
        while pending:
            unit, folder = pending.pop()
            if unit in self._seen:
                continue
            self._seen.add(unit)
            if target := text(unit, "ArchiveUnitRefId"):
                pending += [(self._units[target], folder)] if target in self._units else []
                continue
            children = unit.findall("{*}ArchiveUnit")
            if children and not (is_whole and unit is top):
                title = text(unit, "Content/Title") or unit.get("id", "")
                folder = self._folders.claim(folder + as_name(title)) + "/"
            self._place_objects(unit, folder)
            pending += ((child, folder) for child in reversed(children))

    def _place_objects(self, unit: xml.Element, folder: str) -> None:
        references = texts(unit, "DataObjectReference/*")
        for id_ in (id_ for id_ in references if id_ not in self._objects):
            self._manifest.miss(id_)
        paths = [path for id_ in references for path in self._objects.get(id_, ())]
        signed = self._objects.get(text(unit, "Content/Signature/ReferencedObject/SignedObjectId"), [])
        signs = signed[0] if len(signed) == 1 and signed[0] not in paths else ""
        for path in paths:
            if item := self._unplaced.pop(path, None):
                self._source.items[path] = Item(folder + item.place, item.values | _description(unit), signs)


def _description(unit: xml.Element) -> Values:
    if (content := unit.find("{*}Content")) is None:
        return {}
    return span(text(content, *_DATES), text(content, "EndDate")) | values(
        titol=text(content, "Title"),
        codi_referencia=text(content, *_CODES),
        numero_expedient=text(content, *_CODES[1:], _CODES[0]),
        nom_productor=text(
            content, "OriginatingAgency/OrganizationDescriptiveMetadata/Name", "OriginatingAgency/Identifier"
        ),
        descripcio=texts(content, "Description"),
        descriptors=[*texts(content, "Keyword/KeywordContent"), *texts(content, "Tag")],
        tipus_document=text(content, "DocumentType"),
    )

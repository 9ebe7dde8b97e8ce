"""Writes the METS file of a transfer package."""

import base64
import re
from collections import Counter
from dataclasses import replace
from posixpath import basename

from lxml import etree

from portal.packages import standard
from portal.packages.checksums import digest
from portal.packages.dates import is_schema_date
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.mets.locations import entry_names
from portal.packages.mets.namespaces import HREF, METS, TITLE, XLINK, tag
from portal.packages.mets.records import SIGNATURE_VOCABULARY, SIGNED_FILE, is_signature, write_record
from portal.packages.text import clean
from portal.packages.tree import File, Node, Opener, Package, Record, every_file
from portal.packages.xml import Element, parse_saved

_XML_ID = re.compile(r"[A-Za-z_][\w.-]*", re.ASCII)


def write_mets(package: Package, *, embed: bool = False, flatten: bool = False) -> bytes:
    """`embed` puts the files in as Base64, and `flatten` gives them locations without folders.

    A package that was read from a METS file keeps all that the file says, but for locations and checksums.
    """
    hrefs = entry_names(package, flatten=flatten)
    if not hrefs:
        raise InputError("package-empty", Message("The package has no files."))
    root, elements = _reopen(package.source) if package.source else _Writer(package).write()
    if elements.keys() != hrefs.keys():
        raise InputError("mets-changed", Message("The files of a ready package cannot be added to or removed."))
    for file in every_file(package):
        element = elements[file.id]
        element.set("MIMETYPE", element.get("MIMETYPE") or clean(file.mime) or "application/octet-stream")
        element.set("CHECKSUM", _sha1(file))
        element.set("CHECKSUMTYPE", "SHA-1")
        if embed:
            _embed(element, file)
        else:
            _locate(element, file, hrefs[file.id])
    return etree.tostring(root.getroottree(), xml_declaration=True, encoding="UTF-8")


def opener(file: File) -> Opener:
    if file.open is None:
        raise InputError("file-missing", Message("“%(name)s” is missing from the package.", name=file.path))
    return file.open


def _reopen(source: bytes) -> tuple[Element, dict[str, Element]]:
    root = parse_saved(source, huge=True)
    files = root.iterfind(f"{tag('fileSec')}//{tag('fileGrp')}/{tag('file')}")
    return root, {element.get("ID", "").strip(): element for element in files}


def _sha1(file: File) -> str:
    if known := file.checksums.get("sha1"):
        return known
    with opener(file)() as stream:
        return digest(stream, "sha1")["sha1"]


def _embed(element: Element, file: File) -> None:
    etree.strip_elements(element, tag("FLocat"), tag("FContent"))
    content = etree.SubElement(element, tag("FContent"))
    with opener(file)() as stream:
        etree.SubElement(content, tag("binData")).text = base64.b64encode(stream.read()).decode()
    element.insert(0, content)


def _locate(element: Element, file: File, href: str) -> None:
    etree.strip_elements(element, tag("FContent"))
    location = element.find(tag("FLocat"))
    if location is None:
        location = etree.SubElement(element, tag("FLocat"), LOCTYPE="URL", nsmap={"xlink": XLINK})
        element.insert(0, location)
    location.set(HREF, href)
    if basename(href) != file.name:
        location.set(TITLE, clean(file.name))


class _Writer:
    def __init__(self, package: Package) -> None:
        self.package = package
        self.root = etree.Element(tag("mets"), TYPE=clean(package.template), nsmap={"mets": METS, "xlink": XLINK})
        self.administrative: list[Element] = []
        self.file_section = etree.Element(tag("fileSec"))
        self.elements: dict[str, Element] = {}
        self.counts: Counter[str] = Counter()
        files = every_file(package)
        self.files = {file.id: file for file in files}
        self.taken = set(self.files)
        self.ids = {file.id: file.id if _XML_ID.fullmatch(file.id) else self._new_id("FILE") for file in files}

    def write(self) -> tuple[Element, dict[str, Element]]:
        structure = etree.Element(tag("structMap"))
        self._add_node(structure, self.package.root)
        for seal in self.package.seals:
            self._add_group(seal).set("USE", "SEAL")
        self.root.extend([*self.administrative, self.file_section, structure])
        return self.root, self.elements

    def _new_id(self, prefix: str, wanted: str = "") -> str:
        while wanted in self.taken or not _XML_ID.fullmatch(wanted):
            self.counts[prefix] += 1
            wanted = f"{prefix}_{self.counts[prefix]}"
        self.taken.add(wanted)
        return wanted

    def _add_node(self, parent: Element, node: Node) -> None:
        div = etree.SubElement(parent, tag("div"))
        if node.records:
            ids = [_add_section(self.root, "dmdSec", self._new_id("DMD", r.id), r) for r in node.records]
            div.set("DMDID", " ".join(ids))
        div.set("LABEL", clean(node.label))
        for file in node.files:
            leaf = etree.SubElement(div, tag("div"), LABEL=clean(file.name))
            if records := self._technical_records(file):
                leaf.set("ADMID", self._add_administrative(records))
            etree.SubElement(leaf, tag("fptr"), FILEID=self._add_group(file).attrib["ID"])
        for child in node.children:
            self._add_node(div, child)

    def _add_administrative(self, records: list[Record]) -> str:
        section_id = self._new_id("AMD")
        section = etree.Element(tag("amdSec"), ID=section_id)
        self.administrative.append(section)
        for number, record in enumerate(records):
            if (urn := self.package.signature_vocabulary) and is_signature(record):
                record = replace(record, vocabulary=replace(record.vocabulary, urn=urn))
            _add_section(section, "techMD", self._new_id("TECH", f"{section_id}.{number}"), record)
        return section_id

    def _add_group(self, file: File) -> Element:
        group_id = self._new_id("GRP", self.ids[file.id].rpartition(".")[0])
        group = etree.SubElement(self.file_section, tag("fileGrp"), ID=group_id)
        for version in (file, *file.versions):
            element = self.elements[version.id] = etree.SubElement(group, tag("file"), ID=self.ids[version.id])
            if version.size is not None:
                element.set("SIZE", str(version.size))
            if is_schema_date(version.created, with_time=True):
                element.set("CREATED", version.created)
        return group

    def _technical_records(self, file: File) -> list[Record]:
        if not file.signs:
            return file.records
        if file.signs not in self.ids:
            message = Message("The signature “%(name)s” names a file that is not in the package.", name=file.name)
            raise InputError("signature-unpaired", message)
        records = list(file.records)
        if not any(map(is_signature, records)):
            owner = re.search(r":templates:(.+):", self.package.template)
            vocabulary = standard.vocabulary(SIGNATURE_VOCABULARY, owner[1] if owner else standard.DEFAULT_OWNER)
            records.append(Record(vocabulary, {"tipus_signatura": ["Independent (detached)"]}))
        link = {SIGNED_FILE: [self.ids[file.signs]]}
        kind = {"tipus_contingut": ["Binari"]} if _signs_xml_as_bytes(file, self.files[file.signs]) else {}
        return [replace(r, values=kind | r.values | link) if is_signature(r) else r for r in records]


def _signs_xml_as_bytes(signature: File, signed: File) -> bool:
    """Unless it is told so, iArxiu checks the signature against the XML's canonical form, and finds it broken."""
    if not (signed.mime.endswith(("/xml", "+xml")) or signed.name.lower().endswith(".xml")):
        return False
    from portal.packages.signatures.coverage import covers_bytes  # Slow to import.

    return bool(signature.open and signed.open and covers_bytes(signature.open, signed.open))


def _add_section(parent: Element, kind: str, section_id: str, record: Record) -> str:
    section = etree.SubElement(parent, tag(kind), ID=section_id)
    attributes = {"MDTYPE": "OTHER", "OTHERMDTYPE": record.vocabulary.urn, "MIMETYPE": "text/xml"}
    wrap = etree.SubElement(section, tag("mdWrap"), attributes)
    etree.SubElement(wrap, tag("xmlData")).append(write_record(record))
    return section_id

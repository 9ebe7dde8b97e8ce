"""Turns a transfer package's METS into the archived one, and adds Dublin Core to that on request."""

from collections.abc import Sequence
from itertools import count

from lxml import etree
from lxml.builder import ElementMaker

from portal.packages import xml
from portal.packages.mets import METS, XLINK, read_mets
from portal.packages.standard import SUMMARY
from portal.packages.tree import Event, Record
from portal.packages.vocabulary import Meaning
from portal.packages.xml import Element
from portal.vault import premis
from portal.vault.entries import summary_xml
from portal.vault.record import ArchivedFile

_DC = "http://purl.org/dc/elements/1.1/"
_OAI_DC = "http://www.openarchives.org/OAI/2.0/oai_dc/"
_M = ElementMaker(namespace=METS, nsmap={"mets": METS, "xlink": XLINK})
_PREFIXES = {"m": METS}
_DUBLIN_CORE = {
    "title": (Meaning.TITLE,),
    "creator": (Meaning.PRODUCER, Meaning.PRODUCING_UNIT),
    "subject": ("descriptors",),
    "description": ("descripcio",),
    "date": (Meaning.OPENING_DATE, Meaning.CLOSING_DATE),
    "type": ("tipus_document", "nivell_descripcio"),
    "format": ("suport",),
    "identifier": (Meaning.REFERENCE_CODE, Meaning.FILE_NUMBER),
    "relation": (Meaning.SERIES_TITLE, "documentacio_relacionada"),
    "rights": (Meaning.ACCESS,),
}


class Mets:
    def __init__(self, data: bytes) -> None:
        self._root = xml.parse(data, huge=True)
        self._ids = set(self._root.xpath("//@ID"))

    def to_bytes(self) -> bytes:
        return etree.tostring(self._root, xml_declaration=True, encoding="UTF-8")

    def has_id(self, name: str) -> bool:
        return name in self._ids

    def new_id(self, wanted: str) -> str:
        """The sender chose the ids that are there, and may have chosen any."""
        candidates = (f"{wanted}_{number}" if number > 1 else wanted for number in count(1))
        chosen = next(candidate for candidate in candidates if candidate not in self._ids)
        self._ids.add(chosen)
        return chosen

    def section(self, section_id: str) -> Element | None:
        """The record inside a descriptive or an administrative section."""
        path = "(m:dmdSec | m:amdSec | m:amdSec/*)[@ID = $id]//m:xmlData/*"
        found = self._root.xpath(path, namespaces=_PREFIXES, id=section_id)
        return found[-1] if found else None

    def record_archiving(self, summary: dict[str, str], files: Sequence[ArchivedFile], events: Sequence[Event]) -> None:
        package_id = summary["packageID"]
        self._root.set("OBJID", package_id)
        elements = {file.get("ID", "").strip(): file for file in self._root.iterfind("m:fileSec//m:file", _PREFIXES)}
        objects = _M.amdSec(ID=self.new_id("AMD_OBJECTS"))
        for file in files:
            section = self._wrap("techMD", f"{file.id}_PREMIS", premis.describe_file(file), MDTYPE="PREMIS")
            objects.append(section)
            links = " ".join([*elements[file.id].get("ADMID", "").split(), section.attrib["ID"]])
            elements[file.id].attrib.update({"ADMID": links, "MIMETYPE": file.mime, "SIZE": str(file.size)})
        self._insert_before_files(objects)

        # A package that another archive exported brings earlier records. Ours goes last, as the newest.
        own = self._root.find("m:amdSec[@ID='AMD_PAC']", _PREFIXES)
        if own is None:
            own = _M.amdSec(ID=self.new_id("AMD_PAC"))
        self._insert_before_files(own)
        earlier = len(own.findall("m:techMD", _PREFIXES))
        record = xml.parse(summary_xml(summary).encode())
        own.insert(earlier, self._wrap("techMD", f"AMD_PAC.{earlier}", record, MDTYPE="OTHER", OTHERMDTYPE=SUMMARY.urn))
        for number, event in enumerate(events, 1):
            described = premis.describe_event(event, f"{package_id}:{number}", package_id)
            own.append(self._wrap("digiprovMD", f"EVENT_{number}", described, MDTYPE="PREMIS"))

    def list_seal(self, file_id: str, href: str, created: str, sha1: str = "") -> None:
        """In the group SEAL, outside the structMap. A seal has no checksum here, since it covers this file."""
        section = self._root.find("m:fileSec", _PREFIXES)
        assert section is not None
        group = section.find("m:fileGrp[@ID='SEAL']", _PREFIXES)
        if group is None or self._root.find("m:structMap//m:fptr[@FILEID='SEAL']", _PREFIXES) is not None:
            group = etree.SubElement(section, f"{{{METS}}}fileGrp", ID=self.new_id("SEAL"))
        checksum = {"CHECKSUM": sha1, "CHECKSUMTYPE": "SHA-1"} if sha1 else {}
        location = _M.FLocat({"LOCTYPE": "URL", f"{{{XLINK}}}href": href})
        group.append(_M.file(location, checksum, ID=file_id, MIMETYPE="text/xml", CREATED=created))

    def add_dublin_core(self) -> None:
        records = {record.id: record for node in read_mets(self.to_bytes()).root.walk() for record in node.records}
        sections = self._root.findall("m:dmdSec", _PREFIXES)
        added = {}
        for section in sections:
            record = records.get(section.get("ID", ""))
            if record and f"{record.id}_DC" not in self._ids and len(described := _dublin_core(record)):
                section.addnext(wrapped := self._wrap("dmdSec", f"{record.id}_DC", described, MDTYPE="DC"))
                added[record.id] = wrapped.attrib["ID"]
        for division in self._root.iterfind("m:structMap//m:div[@DMDID]", _PREFIXES):
            ids = division.attrib["DMDID"].split()
            division.set("DMDID", " ".join([*ids, *(added[name] for name in ids if name in added)]))

    def _wrap(self, tag: str, wanted_id: str, content: Element, **kind: str) -> Element:
        return _M(tag, _M.mdWrap(_M.xmlData(content), MIMETYPE="text/xml", **kind), ID=self.new_id(wanted_id))

    def _insert_before_files(self, section: Element) -> None:
        files = self._root.find("m:fileSec", _PREFIXES)
        assert files is not None
        files.addprevious(section)


def _dublin_core(record: Record) -> Element:
    described = etree.Element(f"{{{_OAI_DC}}}dc", nsmap={"oai_dc": _OAI_DC, "dc": _DC})
    for term, sources in _DUBLIN_CORE.items():
        for source in sources:
            for value in [record.get(source)] if isinstance(source, Meaning) else record.values.get(source, []):
                if value:
                    etree.SubElement(described, f"{{{_DC}}}{term}").text = value
    return described

"""E-ARK information packages (CSIP): a METS file at the top, and perhaps one in each representation."""

import re
from posixpath import dirname

from lxml import etree

from portal.packages import xml
from portal.packages.errors import InputError
from portal.packages.exchange.describing import date_by_documents, span, text, texts, values
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import UNREAD, Item, Source, Values
from portal.packages.exchange.verifying import Manifest, listing, note_unlisted, unreadable
from portal.packages.messages import Message

_HREF = "{http://www.w3.org/1999/xlink}href"
_PROFILE = re.compile(r"\b(dilcis|e-?ark(?!iv))", re.IGNORECASE)
_DATA = re.compile(r"representations/([^/]+)/data/(.+)", re.IGNORECASE)
_SCHEMA = re.compile(r"(representations/[^/]+/)?schemas/[^/]+\.xsd", re.IGNORECASE)
_PACKAGING = re.compile(r"(representations/[^/]+/)?(mets\.xml|(metadata|schemas)/.+)", re.IGNORECASE)
_ON_ACCESS = ("rightsMD", "accessrestrict", "userestrict", "accessRights", "accessCondition", "rights")
# The standard's own examples carry such schemas.
_ONLY_A_SCHEMA = Message(
    "it is a copy of a published schema, not a record, and such copies are often saved again after packing."
)


def recognise(files: Files) -> bool:
    if not (name := files.find("METS.xml")):
        return False
    tag, attributes = files.top_tag(name)
    is_laid_out = any(folder.lower() == "representations/" for folder in files.subfolders)
    return is_laid_out or (tag == "mets" and bool(_PROFILE.search(attributes)))


def read(files: Files) -> Source:
    source, top = Source(["E-ARK"]), files.find("METS.xml")
    assert top
    data = {path: found for path in files if (found := _DATA.fullmatch(path))}
    is_only = len({found[1] for found in data.values()}) == 1
    for path in files:
        if found := data.get(path):
            source.items[path] = Item(found[2] if is_only else f"{found[1]}/{found[2]}")
        elif _PACKAGING.fullmatch(path):
            source.keep_manifest(path)
    packaging = [path for path, item in source.items.items() if item.is_manifest]
    listed = {top}
    for name in sorted((path for path in packaging if path.lower().endswith("mets.xml")), key=top.__ne__):
        if re.fullmatch(r"(representations/[^/]+/)?mets\.xml", name, re.IGNORECASE):
            with listing(source, files, name) as manifest:
                listed |= _read_mets(source, files, manifest, is_top=name == top)
    for name in (path for path in packaging if path.lower().endswith(".xml") and "metadata/" in path.lower()):
        _read_metadata(source, files, name)
    note_unlisted(source, [path for path in files if path not in listed and files.members[path].size], top)
    date_by_documents(source)
    return source


def _read_mets(source: Source, files: Files, manifest: Manifest, *, is_top: bool) -> set[str]:
    root, base = files.parse(manifest.name), dirname(manifest.name) + "/" * (not is_top)
    listed = set()
    for element in root.iter("{*}FLocat", "{*}mdRef", "{*}mptr"):
        href, holder = element.get(_HREF, ""), element.getparent() if xml.local_name(element) == "FLocat" else element
        assert holder is not None
        path = files.locate(href, base) or files.locate(href)
        if xml.local_name(element) == "mptr":  # Its checksum is in the file section.
            if not path:
                manifest.miss(href)
            continue
        checksum = holder.get("CHECKSUMTYPE", ""), holder.get("CHECKSUM", "")
        excuse = _ONLY_A_SCHEMA if _SCHEMA.fullmatch(path or "") else None
        if path := manifest.expect(href, path, *checksum, excuse=excuse):
            listed.add(path)
            if holder is element and not _PACKAGING.fullmatch(path):
                source.keep_manifest(path)
                _read_metadata(source, files, path)
            elif not (item := source.items.setdefault(path, Item(path))).is_manifest:
                item.values = span(holder.get("CREATED", "")) | item.values
    _note_rules(source, manifest.name, root)
    if is_top:
        makers = (agent for agent in root.iterfind("{*}metsHdr/{*}agent") if agent.get("ROLE") == "ARCHIVIST")
        code, producer = root.get("OBJID", ""), next((text(agent, "name") for agent in makers), "")
        said = values(titol=root.get("LABEL", ""), codi_referencia=code, numero_expedient=code, nom_productor=producer)
        source.values = said | source.values
        for wrapped in root.iterfind("{*}dmdSec/{*}mdWrap/{*}xmlData"):
            source.values |= _description(wrapped)
    return listed


def _read_metadata(source: Source, files: Files, name: str) -> None:
    if not name.lower().endswith(".xml"):
        return
    try:
        # Finding aids often name their DTD, which is not needed.
        root = xml.parse(re.sub(rb"<!DOCTYPE[^>\[]*>", b"", xml.recode(files.read(name)), count=1), huge=True)
    except InputError as error:
        source.warn("metadata-unreadable", unreadable(name, error))
        source.rules[name] = UNREAD
        return
    _note_rules(source, name, root)
    if not name.lower().startswith(("representations/", "metadata/preservation/", "metadata/other/")):
        source.values |= _description(root)
    for link in root.iter("{*}dao", "{*}daoloc"):
        path = files.locate(re.sub(r"^(\.\./)+", "", link.get(_HREF) or link.get("href") or ""))
        units = (unit for unit in link.iterancestors() if unit.find("{*}did") is not None)
        if path in source.items and (unit := next(units, None)) is not None:
            source.items[path].values |= _unit(unit)


def _note_rules(source: Source, name: str, root: xml.Element) -> None:
    for rule in root.iter(*(f"{{*}}{tag}" for tag in _ON_ACCESS)):
        if len(rule) or rule.attrib or (rule.text or "").strip():
            source.rules.setdefault(name, etree.QName(rule).localname)


def _description(root: xml.Element) -> Values:
    """EAD 2002 and 3, Dublin Core or MODS."""
    if (whole := next(root.iter("{*}archdesc"), None)) is not None:
        return _unit(whole)
    code = text(root, ".//identifier")
    return span(text(root, ".//created", ".//dateCreated", ".//date")) | values(
        titol=text(root, ".//title"),
        codi_referencia=code,
        numero_expedient=code,
        nom_productor=text(root, ".//creator", ".//namePart"),
        descripcio=texts(root, ".//abstract", ".//description"),
        descriptors=texts(root, ".//subject"),
    )


def _unit(unit: xml.Element) -> Values:
    def standard(tag: str) -> str:
        found = unit.find(f"{{*}}did//{{*}}{tag}")
        return "" if found is None else found.get("normal") or found.get("standarddate") or (found.text or "").strip()

    code = text(unit, "did/unitid")
    return span(standard("fromdate") or standard("unitdate") or standard("datesingle"), standard("todate")) | values(
        titol=text(unit, "did/unittitle"),
        codi_referencia=code,
        numero_expedient=code,
        nom_productor=text(unit, "did/origination"),
        descripcio=texts(unit, "scopecontent/p", "did/abstract"),
        descriptors=texts(unit, "controlaccess/subject"),
    )

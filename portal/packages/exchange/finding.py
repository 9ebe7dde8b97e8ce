"""Finds the packages in a folder, at any depth, and reads each with its format's reader."""

import re
from collections.abc import Container, Iterable
from dataclasses import replace
from posixpath import basename
from types import ModuleType

from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.exchange import bagit, eark, eni, own_mets, seda
from portal.packages.exchange.checksum_lists import is_checksum_list, read_checksum_list
from portal.packages.exchange.eni_documents import is_document
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import Source
from portal.packages.messages import Message
from portal.packages.names import UniqueNames, clean_path

_FORMATS = (bagit, eark, seda, eni)
_USUAL_NAME = re.compile(r"(manifest|mets|expediente)\.xml|bag(it|-info)\.txt", re.IGNORECASE)
_MANIFEST_TAGS = {"mets", "documento", "expediente", *map(str.lower, seda.MESSAGES)}


def is_package(members: Iterable[Member]) -> bool:
    """Whether these files, all together, are one."""
    files = Files(members)
    return any(each.recognise(files) for each in _FORMATS)


def is_envelope(member: Member) -> bool:
    """Whether it is one document with its description."""
    return is_document(Files([member]), member.path)


def is_ordinary(member: Member) -> bool:
    """Whether it is an XML file of no interest here, which `read_source` need not open."""
    return (
        member.path.lower().endswith(".xml") and Files([member]).top_tag(member.path)[0].lower() not in _MANIFEST_TAGS
    )


def may_be_manifest(name: str) -> bool:
    """Whether a file of this name can make a package of the folder that it is in."""
    return name.lower().endswith(".xml") or name == "bagit.txt" or bool(bagit.MANIFEST.fullmatch(name))


def has_manifests_name(path: str) -> bool:
    """For a file that is not here to be opened."""
    return bool(_USUAL_NAME.fullmatch(basename(path)))


def read_source(members: Iterable[Member], ordinary: Container[str] = ()) -> Source:
    """Opens only manifests. `ordinary` are the paths of files that are known to be none."""
    files = Files(members, ordinary)
    source = _read(files, is_payload=False)
    places = UniqueNames(path for path in files if path not in source.items)
    for path, item in source.items.items():
        try:
            item.place = places.claim(clean_path(item.place))
        except InputError:  # Titles can make a path that is too long or too deep.
            item.place = places.claim(path)
    return source


def _read(files: Files, *, is_payload: bool) -> Source:
    """In a bag's payload, checksum lists are just files: nobody could remove one without breaking the bag."""
    if formats := [each for each in (bagit, *[own_mets] * is_payload, *_FORMATS[1:]) if each.recognise(files)]:
        source = _read_with_neighbours(formats[0], files, is_payload=is_payload)
        for other in formats[1:]:
            source.rules |= other.read(files).rules
        return _as_content(source) if is_payload and formats[0] is bagit else source
    source = eni.read_loose_documents(files)
    if own_mets.recognise(files):  # Among other files, a ready package is just a folder, but its restriction holds.
        source.rules |= own_mets.read(files).rules
    for name in () if is_payload else filter(is_checksum_list, files.at_top):
        source.absorb(read_checksum_list(files, name))
    for folder, held in files.subfolders.items():
        source.absorb(inner := _read(held, is_payload=is_payload), folder, folder)
        source.package_count += inner.package_count
        if len(held.members) == len(files.members):
            source.describe_as(inner)
    return source


def _read_with_neighbours(format_: ModuleType, files: Files, *, is_payload: bool) -> Source:
    """A folder that the package does not know is read for itself. In its own folders, only rules are looked for."""
    source = _read_package(format_, files)
    # An ENI case file takes up every envelope below it, so only its index tells which are its own.
    known = {claim.path for claim in source.claims} if format_ is eni else source.items.keys()
    own, used = ({path.partition("/")[0] + "/" for path in paths} for paths in (known, source.items))
    unread = files.only(lambda path: not ((item := source.items.get(path)) and item.is_manifest))
    rules, neighbours = eni.read_loose_documents(unread).rules, {}
    for folder, held in files.subfolders.items():
        if format_ is bagit and folder == bagit.PAYLOAD:
            continue
        inner = _read(unread.subfolders.get(folder, Files(())) if folder in own else held, is_payload=is_payload)
        rules |= {folder + path: rule for path, rule in inner.rules.items()}
        if folder not in own and (inner.package_count or (folder not in used and (inner.kinds or inner.claims))):
            neighbours[folder] = inner
    if neighbours:
        source = _read_package(format_, files.only(lambda path: path.partition("/")[0] + "/" not in neighbours))
    for folder, inner in neighbours.items():
        source.absorb(inner, folder, folder)
        source.package_count += inner.package_count
    source.rules |= rules
    return source


def _read_package(format_: ModuleType, files: Files) -> Source:
    """A bag's payload may be a package of another kind, which knows more."""
    source: Source = format_.read(files)
    if format_ is bagit and (payload := files.subfolders.get(bagit.PAYLOAD)):
        source.absorb(inner := _read(payload, is_payload=True), bagit.PAYLOAD)
        source.describe_as(inner)
    return replace(source, package_count=1)


def _as_content(bag: Source) -> Source:
    """A bag in a bag stays as it is, and the outer one vouches for it. Its rules still count."""
    excuse = Message("it is in a bag inside a bag, and the outer one vouches for it as it is.")
    return Source(
        rules=bag.rules,
        claims=[replace(claim, excuse=excuse) for claim in bag.claims],
        findings=[replace(finding, warning=True, remedy=None) for finding in bag.findings],
    )

"""Finds the packages in a folder, at any depth, and reads each with its format's reader."""

from collections.abc import Container, Iterable
from dataclasses import replace

from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.exchange import bagit, eark, eni, own_mets, seda
from portal.packages.exchange.checksum_lists import is_checksum_list, read_checksum_list
from portal.packages.exchange.eni_documents import is_document
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import Source
from portal.packages.names import UniqueNames, clean_path

_FORMATS = (bagit, eark, seda, eni)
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
    if bagit.recognise(files):
        bag = _read_bag(files)
        return _as_content(bag) if is_payload else bag
    for each in (own_mets, *_FORMATS) if is_payload else _FORMATS:
        if each.recognise(files):
            return replace(each.read(files), package_count=1)
    source = eni.read_loose_documents(files)
    for name in () if is_payload else filter(is_checksum_list, files.at_top):
        source.absorb(read_checksum_list(files, name))
    for folder, held in files.subfolders.items():
        source.absorb(inner := _read(held, is_payload=is_payload), folder, folder)
        source.package_count += inner.package_count
        if len(held.members) == len(files.members):
            source.describe_as(inner)
    return source


def _read_bag(files: Files) -> Source:
    """Its payload may be a package of another kind, which knows more."""
    source = bagit.read(files)
    if payload := files.subfolders.get(bagit.PAYLOAD):
        source.absorb(inner := _read(payload, is_payload=True), bagit.PAYLOAD)
        source.describe_as(inner)
    return replace(source, package_count=1)


def _as_content(bag: Source) -> Source:
    """A bag in a bag stays as it is, and the outer one vouches for it. Its rules still count."""
    return Source(
        rules=bag.rules,
        claims=[replace(claim, is_binding=False) for claim in bag.claims],
        findings=[replace(finding, warning=True) for finding in bag.findings],
    )

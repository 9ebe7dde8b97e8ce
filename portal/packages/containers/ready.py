"""A ready package: a METS file with the files that it lists."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from posixpath import splitext
from urllib.parse import unquote

from portal.packages.checksums import digest
from portal.packages.containers.members import Member, unwrap
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.mets import MAX_METS_BYTES, METS_NAME, read_mets
from portal.packages.mets.writing import opener
from portal.packages.text import clean
from portal.packages.tree import File, Package, every_file
from portal.packages.vocabulary import Vocabulary

_HEAD_BYTES = 64 * 1024
_TEMPLATE = re.compile(rb"""\sTYPE\s*=\s*["']\s*urn:[^"'<]{0,80}:templates:""")
_VIEWER = re.compile(r"mets\.html|visor/.*", re.IGNORECASE)


def is_ready_package(members: Iterable[Member]) -> bool:
    """Whether an iArxiu METS file is at the top. A broken one counts, so that its fault is reported."""
    mets, _ = _find_mets(members)
    if mets is None:
        return False
    with mets.open() as stream:
        return bool(_TEMPLATE.search(stream.read(_HEAD_BYTES).replace(b"\0", b"")))


def read_package(members: Iterable[Member], vocabularies: Iterable[Vocabulary] = (), *, verify: bool = True) -> Package:
    """The package with files that can be opened. Without `verify`, its checksums are only what the METS claims."""
    mets, others = _find_mets(members)
    if mets is None:
        raise InputError("mets-missing", Message("There is no mets.xml at the top of the package."))
    package = _read(mets, vocabularies)
    outside = [file for file in every_file(package) if file.open is None]
    unlisted = _attach(outside, others, seals={seal.id for seal in package.seals})
    package.warnings += [
        Message("“%(name)s” is not listed in mets.xml, so it is not part of the package.", name=path)
        for path in unlisted
        if not (package.id and _VIEWER.fullmatch(path))
    ]
    if verify:
        verify_files(package)
    return package


def verify_files(package: Package, *algorithms: str) -> None:
    """Read each file once, refuse one that differs from its checksum, and keep its SHA-1 and any `algorithms`."""
    for file in every_file(package):
        with opener(file)() as stream:
            found = digest(stream, "sha1", *algorithms, *file.checksums)
        for algorithm, expected in file.checksums.items():
            if found[algorithm] != expected:
                message = Message("“%(name)s” does not match its checksum in mets.xml.", name=file.path)
                raise InputError("checksum-mismatch", message, f"{algorithm} is {found[algorithm]}, not {expected}")
        file.checksums = found


def listed_paths(members: Iterable[Member]) -> set[str]:
    """The paths that a ready package lists, as its container spells them. None for any other folder."""
    members = list(members)
    mets, _ = _find_mets(members)
    if mets is None or not is_ready_package(members):
        return set()
    folder = mets.path[: -len(METS_NAME)]
    try:
        return {folder + file.path for file in every_file(_read(mets, ()))}
    except InputError:
        return set()  # Reading the package reports it.


def _read(mets: Member, vocabularies: Iterable[Vocabulary]) -> Package:
    with mets.open() as stream:
        return read_mets(stream.read(min(mets.size, MAX_METS_BYTES) + 1), vocabularies)


def _find_mets(members: Iterable[Member]) -> tuple[Member | None, dict[str, Member]]:
    """The METS file under its full path, and the other members by their paths from it."""
    folder, inside = unwrap(members)
    others = {member.path: member for member in inside}
    name = METS_NAME if METS_NAME in others else next((path for path in others if path.lower() == METS_NAME), None)
    if name is None:
        return None, others
    return replace(others.pop(name), path=f"{folder}/{name}".lstrip("/")), others


def _attach(files: list[File], members: dict[str, Member], seals: set[str]) -> list[str]:
    """Give each file its bytes, and return the paths that no file took."""
    listed = {file.path for file in files}
    spare = {path: member for path, member in members.items() if path not in listed}
    by_spelling, by_stem = defaultdict(list), defaultdict(list)
    for path, member in spare.items():
        by_spelling[_spelling(path)].append(member)
        by_stem[splitext(path)[0]].append(member)
    for file in files:
        if file.path in members:
            matches = [members[file.path]]
        else:
            matches = by_spelling[_spelling(file.path)] or by_spelling[_spelling(unquote(file.path))]
            # An archive adds an extension to the entries of its own files. Elsewhere a checksum must vouch for it.
            if not matches and (file.id in seals or file.checksums):
                matches = by_stem[file.path]
        if len(matches) != 1:
            raise InputError("file-missing", Message("“%(name)s” is missing from the package.", name=file.path))
        member = matches[0]
        if file.name == file.path.rpartition("/")[2]:
            file.name = member.path.rpartition("/")[2]
        file.path, file.size, file.open = member.path, member.size, member.open
        spare.pop(member.path, None)
    return list(spare)


def _spelling(path: str) -> str:
    return " ".join(clean(path).casefold().split())

"""BagIt, from 0.93 to 1.0 (RFC 8493)."""

import re
from collections import defaultdict
from collections.abc import Iterator

from portal.packages.errors import InputError
from portal.packages.exchange.describing import span, values
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import Item, Source
from portal.packages.exchange.verifying import Manifest, algorithm_named, listing
from portal.packages.messages import Message
from portal.packages.names import tidy_path
from portal.packages.text import decode, fold

PAYLOAD = "data/"
MANIFEST = re.compile(r"(tag)?manifest-([\w-]+)\.txt")

_DECLARATION = re.compile(r"BagIt-Version: (\d+)\.\d+[ \t]*(?:\r\n?|\n)Tag-File-Character-Encoding: (\S+)\s*")
_ESCAPES = {"%0a": "\n", "%0d": "\r", "%25": "%"}
_ON_ACCESS = re.compile(
    r"acces(?!sion)|zugang|rights|restri|confiden|embargo|(?<!in)sensitiv|security|schutzfrist|privacy"
)
_RIGHTS_FILE = "data/metadata/rights.csv"  # Archivematica's.


def recognise(files: Files) -> bool:
    """A bag that has lost its declaration counts, so that this is reported."""
    algorithms = (found[2] for name in files.at_top if (found := MANIFEST.fullmatch(name)))
    return "bagit.txt" in files or (any(map(algorithm_named, algorithms)) and PAYLOAD in files.subfolders)


def read(files: Files) -> Source:
    source, is_strict, encoding = Source(["BagIt"]), False, "utf-8"
    for path in files:
        if path.startswith(PAYLOAD):
            source.items[path] = Item(path.removeprefix(PAYLOAD))
    for path in _tag_files(files):
        source.keep_manifest(path)
    with listing(source, files, "bagit.txt"):
        is_strict, encoding = _declaration(files)
    listed: dict[str, set[str]] = {}
    for name in sorted(files.at_top):
        if found := MANIFEST.fullmatch(name):
            with listing(source, files, name) as manifest:
                paths = _entries(source, files, manifest, found[2], _lines(files, name, encoding), is_strict)
                for path in paths - source.items.keys():
                    if found[1]:
                        source.keep_manifest(path)
                listed |= {} if found[1] else {name: paths}
    _check_completeness(source, files, listed, is_strict)
    if "fetch.txt" in files:
        with listing(source, files, "fetch.txt") as manifest:
            for line in _lines(files, "fetch.txt", encoding):
                if not _find(files, name := line.split(None, 2)[-1]):
                    manifest.miss(name)
    for name in (name for name in files.at_top if name.endswith("-info.txt")):
        with listing(source, files, name):
            _describe(source, name, _tags(_lines(files, name, encoding)))
    if _RIGHTS_FILE in files:
        source.rules[_RIGHTS_FILE] = "rights"
    return source


def _tag_files(files: Files) -> Iterator[str]:
    own = ("bagit.txt", "fetch.txt")
    return (name for name in files.at_top if name in own or name.endswith("-info.txt") or MANIFEST.fullmatch(name))


def _declaration(files: Files) -> tuple[bool, str]:
    if "bagit.txt" not in files:
        raise InputError("bag-undeclared", Message("It is missing, and every bag must have it."))
    if not (found := _DECLARATION.fullmatch(files.read("bagit.txt").decode("latin-1"))):
        message = Message(
            "It must hold just the lines “BagIt-Version: 1.0” and “Tag-File-Character-Encoding: UTF-8”, "
            "or their like, with no byte-order mark."
        )
        raise InputError("bag-declaration", message)
    return found[1] != "0", found[2]


def _lines(files: Files, name: str, encoding: str) -> list[str]:
    data = files.read(name)
    try:
        content = decode(data) if encoding.lower().startswith("utf") else data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise InputError("bag-encoding", Message("It is not text in %(encoding)s.", encoding=encoding[:40])) from error
    return [line for line in re.split(r"[\r\n]+", content) if line.strip()]


def _find(files: Files, name: str) -> str | None:
    """Version 1.0 escapes three characters, and many of its writers do not."""
    return files.find(re.sub("%0a|%0d|%25", lambda m: _ESCAPES[m[0].lower()], name, flags=re.I)) or files.find(name)


def _entries(
    source: Source, files: Files, manifest: Manifest, algorithm: str, lines: list[str], is_strict: bool
) -> set[str]:
    paths: set[str] = set()
    for number, line in enumerate(lines, 1):
        if not (entry := re.fullmatch(r"\s*(\S+)[ \t]+\*?(.+)", line)):
            raise InputError("bag-line", Message("Line %(line)s is not a checksum and a path.", line=number))
        name = entry[2]
        tidy_path(name)
        if path := manifest.expect(name, _find(files, name), algorithm, entry[1]):
            if path in paths:
                message = Message("%(manifest)s lists “%(name)s” twice.", manifest=manifest.name, name=name)
                (source.refuse if is_strict else source.warn)("listed-twice", message)
            if "/" not in path and name.startswith(PAYLOAD):
                source.items.setdefault(path, Item(name.removeprefix(PAYLOAD)))
            paths.add(path)
    return paths


def _check_completeness(source: Source, files: Files, listed: dict[str, set[str]], is_strict: bool) -> None:
    """Before 1.0, it was enough for a file to be in one of the manifests."""
    if not any(name.startswith("manifest-") for name in _tag_files(files)):
        source.refuse("manifest-missing", Message("The bag has no manifest, such as manifest-sha256.txt."))
    for path in (path for path in files if path.startswith(PAYLOAD)):
        lacking = [name for name, paths in listed.items() if path not in paths]
        if lacking and (is_strict or len(lacking) == len(listed)):
            message = Message(
                "“%(name)s” is in the bag, and %(manifest)s does not list it.", name=path, manifest=lacking[0]
            )
            source.refuse("file-unlisted", message, Message("Remove it, or ask the sender for a bag that lists it."))


def _tags(lines: list[str]) -> dict[str, list[str]]:
    tags: dict[str, list[str]] = defaultdict(list)
    label = ""
    for line in lines:
        if line[0] in " \t" and label:
            tags[label][-1] += f" {line.strip()}"
        else:
            written, _, value = line.partition(":")
            label = re.sub(r"^dc(terms)?[.-]", "", fold(written))
            tags[label].append(value.strip())
    return tags


def _describe(source: Source, name: str, tags: dict[str, list[str]]) -> None:
    """Bagging-Date is when it was packed, and no date of the record."""

    def first(*labels: str) -> str:
        return next((value for label in labels for value in tags.get(label, ()) if value), "")

    descriptions = [
        said for label in ("external-", "internal-sender-", "") for said in tags.get(f"{label}description", ())
    ]
    code = first("external-identifier", "internal-sender-identifier", "identifier")
    short = first("external-description")
    said = values(
        titol=first("title", "external-title") or (short if len(short) <= 200 else ""),
        codi_referencia=code,
        numero_expedient=code,
        nom_productor=first("creator", "record-creators", "source-organization"),
        descripcio=descriptions,
        descriptors=tags.get("subject", ()),
    )
    source.values = said | span(first("date-start", "date"), first("date-end")) | source.values
    if rule := next((label for label in tags if _ON_ACCESS.search(label) and any(tags[label])), None):
        source.rules[name] = rule

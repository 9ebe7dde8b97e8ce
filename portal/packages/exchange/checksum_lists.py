"""Lists of checksums that lie beside their files, as md5sum, BSD, OpenSSL, hashdeep and Windows write them."""

import re
from collections.abc import Iterator
from posixpath import basename, splitext

from portal.packages.errors import InputError
from portal.packages.exchange.files import Files
from portal.packages.exchange.source import Source
from portal.packages.exchange.verifying import algorithm_named, listing, some_of, unreadable
from portal.packages.messages import Message
from portal.packages.names import is_clutter
from portal.packages.text import decode

_ALGORITHM = r"md5|sha-?3[_-]\d{3}|sha-?(?:1|224|256|384|512)|blake2[bs]"
_NAME = re.compile(
    rf".*\.(?:(?:{_ALGORITHM})(?:sums?)?|sfv|hash|checksums?)"
    rf"|(?:.*[._ -])?(?:(?:{_ALGORITHM})(?:sums?)?|checksums?|hashes)(?:\.(?:txt|csv|lst))?",
    re.IGNORECASE,
)
_BY_LENGTH = {32: "md5", 40: "sha1", 56: "sha224", 64: "sha256", 96: "sha384", 128: "sha512"}
_HEX = r"(?P<digest>[0-9a-fA-F]{32,128})"
_FORMS = tuple(
    map(
        re.compile,
        (
            rf"(?P<label>[\w-]+) ?\((?P<name>.+)\) ?= ?{_HEX}",  # BSD and OpenSSL
            rf'"?(?P<label>(?i:{_ALGORITHM}))"?[,;\s]+"?{_HEX}"?[,;\s]+"?(?P<name>[^"]+)"?',  # PowerShell
            rf"\d+,{_HEX}(?:,[0-9a-f]{{32,}})*,(?P<name>.+)",  # hashdeep
            rf'\\?"?{_HEX}"?(?:(?: [ *]|[ \t,;]+)"?(?P<name>[^"]+)"?)?',  # md5sum, or a digest alone
            rf'"?(?P<name>[^"]*[^"\s,;:])"?[\s,;:]+"?{_HEX}"?',
        ),
    )
)
_LONGEST_LINE = 2000


def is_checksum_list(path: str) -> bool:
    """By its name. What it holds decides whether it lists anything."""
    return bool(_NAME.fullmatch(basename(path)))


def sole_subject(name: str) -> str:
    """The file that a list such as `acta.pdf.md5` is named after. Blank for other lists."""
    stem = splitext(name)[0]
    return stem if splitext(stem)[1] else ""


def read_checksum_list(files: Files, name: str, *, has_all: bool = True) -> Source:
    """`name` is at the top of `files`. A file that is absent is only a warning, since removing one is a remedy.

    Without `has_all`, these are only some of the files beside it, so a path must match in full.
    """
    source = Source()
    try:
        entries = list(_entries(_text(files.read(name)), name))
    except InputError as error:
        source.warn("checksum-unchecked", unreadable(name, error))
        return source
    if not entries and not name.lower().endswith((".txt", ".csv")):
        source.warn("checksum-unchecked", Message("“%(name)s” holds no checksums that can be checked.", name=name))
    absent = []
    with listing(source, files, name) as manifest:
        for listed, algorithm, digest in entries:
            if (path := _find(files, listed) if has_all else files.find(listed)) and path != name:
                manifest.claim(path, algorithm, digest, is_loose=True)
            elif not (path or is_clutter(listed)):
                absent.append(listed)
    if absent and has_all:
        message = Message("%(manifest)s lists files that are not here: %(names)s", manifest=name, names=some_of(absent))
        source.warn("listed-absent", message)
    return source


def _text(data: bytes) -> str:
    try:
        return decode(data)
    except UnicodeError:
        return data.decode(errors="replace")


def _entries(content: str, list_name: str) -> Iterator[tuple[str, str, str]]:
    named = algorithm_named(next(reversed(re.findall(_ALGORITHM, list_name, re.IGNORECASE)), ""))
    for line in map(str.strip, content.splitlines()):
        if line.startswith(("#", ";")) or len(line) > _LONGEST_LINE:
            continue
        if found := next(filter(None, (form.fullmatch(line) for form in _FORMS)), None):
            by_length = _BY_LENGTH.get(len(found["digest"]), "")
            algorithm = found.groupdict().get("label") or (named if named.startswith(("sha3_", "blake")) else by_length)
            name = found["name"] if found["name"] not in (None, "-") else splitext(list_name.removesuffix(".txt"))[0]
            yield name.replace("\\\\", "\\"), algorithm, found["digest"]


def _find(files: Files, listed: str) -> str | None:
    """A list that was made from another folder has paths that begin further up."""
    parts = re.split(r"[/\\]", listed)
    is_absolute = not parts[0] or parts[0].endswith(":") or parts[0] == ".."
    is_inside = not is_absolute and f"{parts[parts[0] == '.' and len(parts) > 1]}/" in files.subfolders
    starts = range(1 if is_inside else len(parts))
    return next(filter(None, (files.find("/".join(parts[start:])) for start in starts)), None)

"""File names as they arrive from every system: cleaning them, telling them apart and pairing signatures."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable
from posixpath import basename, dirname, splitext

from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.text import clean

MAX_NAME_BYTES = 255
MAX_PATH_BYTES = 1024
MAX_FOLDER_DEPTH = 32

_QUOTED_LENGTH = 60
_CONTROLS = re.compile(r"[\t\n\r\x7f-\x9f]")
_CLUTTER_FOLDERS = {"__macosx", ".trashes", ".spotlight-v100", ".fseventsd", ".temporaryitems", "$recycle.bin"}
# The return at the end of a Mac's Icon file is a space once cleaned, and %0D from a browser.
_CLUTTER = re.compile(
    r"\.ds_store|(eh)?thumbs\.db|desktop\.ini|\.localized|icon(\r| |%0d)|\._.*|~\$.*|\.~lock\..*#", re.DOTALL
)
_SIGNATURE_FOLDERS = {"signatura", "signatures"}
_SIGNATURE_SUFFIXES = {".p7s", ".p7b", ".pkcs7", ".cms", ".csig", ".cades", ".sig", ".xsig", ".xades", ".dsig"}
_SIGNATURE_WORD = re.compile(r"[._ -](signed|signature|signatura|signat|firma|firmado|sig|[cx]ades|detached)[_-]?\d*$")


def tidy_path(raw: str) -> str:
    """A relative path in composed text with forward slashes, however long."""
    path = _CONTROLS.sub(" ", clean(raw)).replace("\\", "/")
    parts = [part for part in path.split("/") if part not in ("", ".")]
    if re.match(r"/|[A-Za-z]:/", path) or ".." in parts:
        raise InputError("path-outside", Message("“%(path)s” points outside its folder.", path=_quoted(path)))
    if not parts or not all(part.strip() for part in parts):
        raise InputError("path-empty", Message("A file or a folder has no name."), path)
    return "/".join(parts)


def clean_path(raw: str) -> str:
    """A tidy path that every file system can hold."""
    path = tidy_path(raw)
    parts = path.split("/")
    if len(path.encode()) > MAX_PATH_BYTES:
        message = Message(
            "The path “%(path)s” is over the limit of %(limit)s bytes. Shorten the names of its folders.",
            path=_quoted(path),
            limit=MAX_PATH_BYTES,
        )
        raise InputError("path-too-long", message)
    if long := next((part for part in parts if len(part.encode()) > MAX_NAME_BYTES), None):
        message = Message(
            "The name “%(name)s” is over the limit of %(limit)s bytes. Shorten it.",
            name=_quoted(long),
            limit=MAX_NAME_BYTES,
        )
        raise InputError("name-too-long", message)
    if len(parts) - 1 > MAX_FOLDER_DEPTH:
        message = Message("“%(path)s” is more than %(limit)s folders deep.", path=_quoted(path), limit=MAX_FOLDER_DEPTH)
        raise InputError("path-too-deep", message)
    return path


def is_clutter(path: str) -> bool:
    """Whether an operating system or an editor left this file behind."""
    parts = path.replace("\\", "/").lower().split("/")
    return not _CLUTTER_FOLDERS.isdisjoint(parts) or bool(_CLUTTER.fullmatch(parts[-1]))


def unique_name(name: str, taken: Container[str]) -> str:
    """`name` if it is free, or else the first of `name (2)`, `name (3)`… that is. The extension stays last."""
    number, candidate = 1, name
    while candidate in taken:
        number += 1
        candidate = _numbered(name, number)
    return candidate


class UniqueNames:
    """Gives out paths that differ even where case is ignored, in constant time however many are alike."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._last_number = {name.casefold(): 1 for name in reserved}

    def claim(self, path: str) -> str:
        key, candidate = path.casefold(), path
        while candidate.casefold() in self._last_number:
            self._last_number[key] += 1
            candidate = _numbered(path, self._last_number[key])
        self._last_number[candidate.casefold()] = 1
        return candidate


def case_twins(paths: Iterable[str]) -> list[list[str]]:
    """The groups of paths that differ only in case."""
    groups = defaultdict(list)
    for path in paths:
        groups[path.casefold()].append(path)
    return [group for group in groups.values() if len(group) > 1]


def pair_signatures(
    paths: Iterable[str], signatures: Container[str] = (), documents: Container[str] = ()
) -> dict[str, str]:
    """Each detached signature with the file that it signs, where the names leave no doubt.

    A signature is named after its file (`a.pdf.p7s`, `a.p7s`, `a.xml_signed.xml`) and lies beside it or in a
    `signatura` subfolder. In that subfolder any name will do, if the folder above holds one file. `signatures` and
    `documents` are those that are known to be so, whatever their names.
    """
    unpaired = []
    by_name: dict[tuple[str, str], list[str]] = defaultdict(list)
    by_folded_name: dict[tuple[str, str], list[str]] = defaultdict(list)
    by_stem: dict[tuple[str, str], list[str]] = defaultdict(list)
    by_folder: dict[str, list[str]] = defaultdict(list)
    for path in paths:
        if path in signatures or (path not in documents and looks_like_signature(path)):
            unpaired.append(path)
        else:
            folder, name = dirname(path), basename(path)
            by_name[folder, name].append(path)
            by_folded_name[folder, name.casefold()].append(path)
            by_stem[folder, splitext(name)[0].casefold()].append(path)
            by_folder[folder].append(path)

    pairs = {}
    for path in unpaired:
        name, own, above = basename(path), dirname(path), folder_signed_from(path)
        stem = splitext(name)[0].casefold()
        beginnings = [name, *(name[: mark.start()] for mark in reversed(list(re.finditer(r"[._ -]", name))))]
        guesses = []
        for folder in dict.fromkeys((above, own)):  # A folder of signatures may hold their documents too.
            guesses += [
                by_name.get((folder, one)) or by_folded_name.get((folder, one.casefold())) for one in beginnings
            ]
            guesses += [by_stem.get((folder, stem)), by_stem.get((folder, _SIGNATURE_WORD.sub("", stem)))]
        guesses.append(by_folder.get(above) if above != own else None)
        best = next(filter(None, guesses), [])
        if len(best) == 1:
            pairs[path] = best[0]
    return pairs


def folder_signed_from(signature: str) -> str:
    folder = dirname(signature)
    return dirname(folder) if basename(folder).casefold() in _SIGNATURE_FOLDERS else folder


def looks_like_signature(path: str) -> bool:
    stem, suffix = splitext(basename(path).casefold())
    set_apart = basename(dirname(path)).casefold() in _SIGNATURE_FOLDERS
    return suffix in _SIGNATURE_SUFFIXES or (suffix == ".xml" and (set_apart or bool(_SIGNATURE_WORD.search(stem))))


def _numbered(path: str, number: int) -> str:
    folder, slash, name = path.rpartition("/")
    stem, suffix = splitext(name)
    ending = f" ({number}){suffix}"
    room = max(MAX_NAME_BYTES - len(ending.encode()), 1)
    return folder + slash + stem.encode()[:room].decode(errors="ignore") + ending


def _quoted(path: str) -> str:
    half = _QUOTED_LENGTH // 2
    return path if len(path) <= _QUOTED_LENGTH else f"{path[:half]}…{path[-half:]}"

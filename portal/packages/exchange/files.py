"""A folder's files, found under the names that other systems give them."""

import re
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from urllib.parse import unquote

from portal.packages import xml
from portal.packages.containers import Member
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import tidy_path

MAX_MANIFEST_BYTES = 100 * 1024 * 1024

_HEAD_BYTES = 16 * 1024
_PROLOGUE = re.compile(rb"<\?.*?\?>|<!--.*?-->", re.DOTALL)
_TOP_TAG = re.compile(rb"<(?:[\w.-]+:)?([\w.-]+)(\s[^>]*)?")
_ADDRESS = re.compile(r"(?!file:)[a-z][a-z0-9+.-]+://|urn:", re.IGNORECASE)


def is_address(location: str) -> bool:
    return bool(_ADDRESS.match(location))


class Files:
    """`ordinary` are the paths that are known to be no manifests, and need not be opened to find out."""

    def __init__(self, members: Iterable[Member], ordinary: Container[str] = (), folder: str = "") -> None:
        self.members = {member.path: member for member in members}
        self._ordinary, self._folder = ordinary, folder
        self._tags: dict[str, tuple[str, str]] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self.members)

    def __contains__(self, path: object) -> bool:
        return path in self.members

    @cached_property
    def at_top(self) -> list[str]:
        return [path for path in self if "/" not in path]

    @cached_property
    def subfolders(self) -> dict[str, "Files"]:
        """By name, with its slash."""
        held = defaultdict(list)
        for path, member in self.members.items():
            top, slash, inside = path.partition("/")
            if slash:
                held[top + slash].append(replace(member, path=inside))
        return {name: Files(members, self._ordinary, self._folder + name) for name, members in held.items()}

    def only(self, is_wanted: Callable[[str], bool]) -> "Files":
        return Files((self.members[path] for path in filter(is_wanted, self)), self._ordinary, self._folder)

    def find(self, name: str) -> str | None:
        """Whatever its slashes and accents, and its case if that leaves no doubt."""
        try:
            path = tidy_path(name)
        except InputError:
            return None
        alike = [path] if path in self else self._by_folded.get(path.casefold(), [])
        return alike[0] if len(alike) == 1 else None

    def locate(self, location: str, base: str = "") -> str | None:
        """A relative URI, which not every writer escapes."""
        path = re.sub(r"^file:/*", "", location.strip(), flags=re.IGNORECASE)
        return (
            self.find(base + unquote(path))
            or self.find(base + path)
            or self.find(base + unquote(path.replace("+", " ")))
        )

    def read(self, path: str) -> bytes:
        member = self.members[path]
        if member.size > MAX_MANIFEST_BYTES:
            limit = MAX_MANIFEST_BYTES // 1024**2
            message = Message("It is over the limit of %(limit)s MB for a manifest.", limit=limit)
            raise InputError("manifest-too-large", message)
        with member.open() as stream:
            return stream.read(member.size + 1)

    def parse(self, path: str) -> xml.Element:
        return xml.parse_saved(self.read(path), huge=True)

    def top_tag(self, path: str) -> tuple[str, str]:
        """The name and the attributes of an XML file's root. A broken file has them too, so its fault is reported."""
        if not path.lower().endswith(".xml") or self._folder + path in self._ordinary:
            return "", ""
        if path not in self._tags:
            with self.members[path].open() as stream:
                found = _TOP_TAG.search(_PROLOGUE.sub(b"", stream.read(_HEAD_BYTES).replace(b"\0", b"")))
            self._tags[path] = (found[1].decode(), (found[2] or b"").decode("latin-1")) if found else ("", "")
        return self._tags[path]

    @cached_property
    def _by_folded(self) -> dict[str, list[str]]:
        folded = defaultdict(list)
        for path in self:
            folded[path.casefold()].append(path)
        return folded

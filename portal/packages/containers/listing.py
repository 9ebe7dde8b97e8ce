"""What listing a folder and listing a ZIP have in common."""

import re
from collections.abc import Iterable
from dataclasses import replace

from portal.packages.containers.members import Contents, Member
from portal.packages.containers.ready import listed_paths
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import clean_path, is_clutter
from portal.packages.text import clean


def sort_out(found: Iterable[Member], folders: Iterable[str]) -> Contents:
    """Clean the paths, set clutter apart, and put the rest in the order that a person would."""
    members: dict[str, Member] = {}
    clutter: dict[str, Member] = {}
    for member in found:
        if is_clutter(member.path):
            clutter[_shown(member.path)] = member
            continue
        path = clean_path(member.path)
        if path in members:
            raise InputError("repeated-name", Message("Two files are called “%(name)s”. Rename one.", name=path))
        members[path] = replace(member, path=path)
    if not members:
        if clutter:
            names = ", ".join(sorted(clutter)[:5])
            raise InputError("only-clutter", Message("There are only system files here: %(names)s.", names=names))
        raise InputError("no-files", Message("The folder or ZIP is empty."))
    if clutter:
        # Whatever its name, a file that a ready package lists is part of the record.
        for path in listed_paths(members.values()) & clutter.keys():
            members[path] = replace(clutter.pop(path), path=path)
    used = {path[: slash.end()] for path in (*members, *clutter) for slash in re.finditer("/", path)}
    empty = {f"{_shown(folder)}/" for folder in folders if not is_clutter(folder)} - used - {"/"}
    ordered = sorted(members.values(), key=lambda member: _natural_order(member.path))
    return Contents(ordered, sorted([*clutter, *empty]))


def _shown(raw: str) -> str:
    return "/".join(part for part in re.split(r"[/\\]", clean(raw).strip()) if part not in ("", "."))


def _natural_order(path: str) -> tuple[list[str], str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path.casefold()).split("/"), path

"""Streaming a file or a subtree from an export, which is removed when the download ends or is closed."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack

from portal.connectors.dimag.describing import is_sidecar, path_of, payloads
from portal.connectors.dimag.exports import Export, mime_of, size_of
from portal.connectors.dimag.loadxml import Control, Item, Kind, write_control
from portal.connectors.dimag.visit import Visit
from portal.connectors.errors import NotFound, Refused
from portal.connectors.exchange import Download
from portal.connectors.identity import ARCHIVISTS
from portal.packages.containers import stream_zip
from portal.packages.messages import Message
from portal.packages.names import UniqueNames

REPRESENTATIONS = ("all", "first", "last")
_CONTROL_FILE = "verz_obj.xml"
_MAX_FOLDER_NAME = 60


def open_file(visit: Visit, package_id: str, file_id: str) -> Download:
    """Takes over the visit, as does `open_zip`."""
    with ExitStack() as stack:
        stack.enter_context(visit)
        file = next((file for file in payloads(visit.package(package_id)) if file.aid == file_id), None)
        if file is None:
            raise NotFound
        export = stack.enter_context(visit.export(file.aid, size=size_of(file) or 0))
        if not _has_bytes(export, export.top):
            raise Refused("no-bytes", Message("The archive does not give out this file."))
        return _download(export.read(export.top), mime_of(file), size_of(file), stack.pop_all())


def open_zip(visit: Visit, aid: str, representations: str, packages: Collection[str] | None = None) -> Download:
    """With `packages`, any other below the object is left out."""
    with ExitStack() as stack:
        stack.enter_context(visit)
        if representations not in REPRESENTATIONS:
            raise Refused("unsupported", Message("Choose the first version, the latest or all of them."))
        visible = visit.path(aid)[-1]
        if packages is not None:
            visible = _with_only(visible, set(packages))
        size = sum(size_of(file) or 0 for file in payloads(visible))
        export = stack.enter_context(visit.export(aid, representations, size))
        return _download(stream_zip(_entries(export, visible)), "application/zip", None, stack.pop_all())


def open_protocol(visit: Visit, aid: str) -> Download:
    """No source shows a protocol object in an export, so this is all that does not belong to another kind."""
    with ExitStack() as stack:
        stack.enter_context(visit)
        visit.require(ARCHIVISTS)
        size = sum(size_of(file) or 0 for file in payloads(visit.path(aid)[-1]))
        export = stack.enter_context(visit.export(aid, size=size, log=True))
        others = {name for item in export.top.walk() if item.kind in set(Kind) for name in _names_in_export(item)}
        paths = {name: f"{export.folder}/{name}" for name in sorted(set(export.ramp.names(export.folder)) - others)}
        entries = ((_safe(name), export.ramp.size(path), export.ramp.read(path)) for name, path in paths.items())
        return _download(stream_zip(entries), "application/zip", None, stack.pop_all())


def _names_in_export(item: Item) -> tuple[str, ...]:
    return item.aid, f"{item.aid}.xml", item.get("sftp-dateiname").rpartition("/")[2]


def _has_bytes(export: Export, file: Item) -> bool:
    """A primary file that lacks them must fail its download, and not be left out."""
    return file.kind == Kind.FILE or export.holds(file)


def _with_only(item: Item, packages: set[str]) -> Item:
    kept = (child for child in item.children if child.kind != Kind.PACKAGE or child.aid in packages)
    return Item(item.fields, [_with_only(child, packages) for child in kept])


def _download(chunks: Iterator[bytes], mime: str, size: int | None, stack: ExitStack) -> Download:
    def closing() -> Iterator[bytes]:
        with stack:
            yield from chunks

    return Download(closing(), mime, size, stack.close)


def _entries(export: Export, visible: Item) -> Iterator[tuple[str, int | None, Iterable[bytes]]]:
    """The export also holds what the user may not see, so it only selects among what they may."""
    exported = {item.aid: item for item in export.top.walk()}
    names, paths = UniqueNames([_CONTROL_FILE]), {}
    # Files first, so that they keep their names where the documentation has the same.
    for path, file in sorted(
        _places(visible, ""), key=lambda place: place[1].kind != Kind.FILE or is_sidecar(place[1])
    ):
        if file.aid in exported and _has_bytes(export, exported[file.aid]):
            paths[file.aid] = names.claim(path)
            yield paths[file.aid], size_of(file), export.read(exported[file.aid])

    def listed(item: Item) -> Item:
        # Nesting says the same as `pid`, without naming a hidden folder.
        fields = {name: values for name, values in item.fields.items() if name != "pid"}
        if item.aid in paths:
            fields["sftp-dateiname"] = [paths[item.aid]]
        return Item(fields, [listed(child) for child in item.children if child.aid in exported])

    control = write_control(Control([listed(visible)]))
    yield _CONTROL_FILE, len(control), [control]


def _places(item: Item, folder: str) -> Iterator[tuple[str, Item]]:
    """A package with one representation has its files at its top, as they were deposited."""
    several = sum(child.kind == Kind.REPRESENTATION for child in item.children) > 1
    for child in item.children:
        if child.kind in (Kind.FILE, Kind.DOCUMENTATION) and payloads(child):
            steps = [step for step in path_of(child).split("/") if step] or [child.aid]
            yield folder + "/".join(map(_safe, steps)), child
        elif child.kind == Kind.REPRESENTATION and not several:
            yield from _places(child, folder)
        else:
            name = _safe(f"{child.title[:_MAX_FOLDER_NAME].strip()} [{child.aid}]".strip())
            yield from _places(child, f"{folder}{name}/")


def _safe(name: str) -> str:
    """One step of a path that stays inside the folder where the ZIP is unpacked."""
    return "_" if name in (".", "..") else re.sub(r"[/\\\x00-\x1f]|(?<=^[A-Za-z]):", "_", name)

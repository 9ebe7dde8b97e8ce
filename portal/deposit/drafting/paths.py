"""Files and folders on this machine become drafts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from portal.accounts.access import Access
from portal.deposit import limits
from portal.deposit.drafting import intake, package_folders
from portal.deposit.drafting.intake import Parcel
from portal.deposit.drafting.sheet_names import Names
from portal.deposit.drafting.sheets import FilledSheet
from portal.packages.containers import Member, list_folder
from portal.packages.errors import InputError
from portal.packages.exchange import is_package
from portal.packages.messages import Message
from portal.packages.names import clean_path, is_clutter
from portal.packages.signatures import pairing
from portal.packages.signatures.scanning import opener_of
from portal.packages.text import from_system


def parcels(
    access: Access, paths: Sequence[Path], sheet: FilledSheet | None, sheet_path: Path | None
) -> Iterator[tuple[str, Parcel | InputError]]:
    """Each deposit that the paths hold, or why there is none. A parcel can be read until the next is asked for."""
    pairs = pairing.pair({str(path.absolute()): opener_of(path) for path in paths if path.is_file()})
    scattered = _packages_given_in_parts(paths)
    for path in paths:
        if path.absolute().parent in scattered:
            message = Message(
                "It is part of the package in “%(folder)s”. Give that folder instead.",
                folder=_name(path.absolute().parent),
            )
            yield from_system(path.name), InputError("part-of-package", message)
            continue
        if str(path.absolute()) in pairs:
            continue
        signatures = [Path(signature) for signature, signed in pairs.items() if signed == str(path.absolute())]
        with ExitStack() as stack:
            try:
                whole = _open(stack, _without(_parcel(path, signatures), path, sheet_path))
                of_packages = package_folders.holds_packages(whole)
                is_parent = of_packages or bool(sheet and _is_parent(access, whole, sheet))
                parts = intake.split(whole.members, whole.left_out) if is_parent else [whole]
                damaged = package_folders.damaged_containers(whole.members) if is_parent else {}
                limits.check_batch(0, 0, len(parts))
            except InputError as error:
                yield from_system(path.name), error
                continue
            for part in parts:
                if of_packages and package_folders.lists_only_containers(part, whole):
                    continue
                with ExitStack() as inner:
                    try:
                        if part.name in damaged:
                            raise damaged[part.name]
                        opened = _open(inner, part) if is_parent else part
                    except InputError as error:
                        yield part.name, error
                    else:
                        yield part.name, opened
            if is_parent:
                yield from _empty_subfolders(whole, parts)


def _packages_given_in_parts(paths: Sequence[Path]) -> set[Path]:
    """As by `deposit sip/*`. Each part would be a record of its own, unverified and without the package's rules."""
    by_folder = defaultdict(list)
    for path in paths:
        by_folder[path.absolute().parent].append(path)
    found = set()
    for folder, given in by_folder.items():
        with suppress(InputError, OSError):  # Each path reports its own fault.
            members = [_member(path) for path in given if path.is_file()]
            if len(given) > 1 and is_package(members):
                for path in filter(Path.is_dir, given):
                    members += (replace(m, path=f"{_name(path)}/{m.path}") for m in list_folder(path).members)
                found |= {folder} if package_folders.belong_together(members) else set()
    return found


def _name(path: Path) -> str:
    return clean_path(from_system(path.resolve().name if path.name in ("", "..") else path.name))


def _parcel(path: Path, signatures: list[Path]) -> Parcel:
    name = _name(path)
    if path.is_dir():
        contents = list_folder(path)
        return Parcel(name, contents.members, left_out=contents.left_out)
    if not path.is_file():
        raise InputError("path-missing", Message("There is no file or folder “%(name)s”.", name=from_system(str(path))))
    if is_clutter(name):
        raise InputError("only-clutter", Message("“%(name)s” is a system file, not a record.", name=name))
    return Parcel(name, [_member(file) for file in (path, *signatures)], is_folder=False)


def _without(parcel: Parcel, folder: Path, sheet: Path | None) -> Parcel:
    """A sheet that was saved among the records that it describes is not one of them."""
    if not sheet or sheet.resolve().parent != folder.resolve():
        return parcel
    name = _name(sheet.resolve())
    return replace(parcel, members=[member for member in parcel.members if member.path != name])


def _member(path: Path) -> Member:
    facts = path.stat()
    modified = datetime.fromtimestamp(facts.st_mtime, UTC)
    return Member(_name(path), facts.st_size, lambda: path.open("rb"), modified)


def _open(stack: ExitStack, parcel: Parcel) -> Parcel:
    """Here a tar or 7z file is a document, as scripts that deposit them expect, unless it holds packages."""
    if not parcel.is_zip:
        return parcel
    try:
        unpacks = parcel.members[0].path.lower().endswith(".zip") or package_folders.is_packed(parcel)
    except InputError:
        return parcel  # Its checks say that it could not be opened.
    return stack.enter_context(intake.unzipped(parcel.members[0])) if unpacks else parcel


def _is_parent(access: Access, parcel: Parcel, sheet: FilledSheet) -> bool:
    """A folder is a parent when the sheet describes what is in it as deposits, and not the folder itself."""
    if not parcel.is_folder or intake.is_ready(access, parcel.members) or package_folders.is_one_package(parcel):
        return False
    parts = intake.split(parcel.members)
    names: Names[str] = Names(parcel.name)
    names.add("", parcel.name, f"{parcel.name}.zip")
    for part in parts:
        names.add_deposit(part.name, part.name)
    for member in parcel.members:
        names.add(member.path, member.path)
    named = sheet.named(names)
    if "" in named:
        return False
    if any(part.is_folder and part.name in named for part in parts):
        return True
    of_documents = [t.document_vocabulary for t in access.fonds.templates if t.document_vocabulary]
    table = sheet.tables[0]
    return all(table.has_column_outside(vocabulary) for vocabulary in of_documents) and (
        len(table.sheet.rows) > 1 or any(part.name in named for part in parts)
    )


def _empty_subfolders(parent: Parcel, parts: list[Parcel]) -> Iterator[tuple[str, InputError]]:
    tops = {path.partition("/")[0] for path in parent.left_out if "/" in path} - {part.name for part in parts}
    for name in sorted(top for top in tops - {parent.name} if not is_clutter(top)):
        yield name, InputError("no-files", Message("The folder is empty, or holds only system files."))

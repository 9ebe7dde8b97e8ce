"""Files and folders on this machine become drafts."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from portal.accounts.access import Access
from portal.deposit import limits
from portal.deposit.drafting import intake
from portal.deposit.drafting.intake import Parcel
from portal.deposit.drafting.sheets import FilledSheet
from portal.packages.containers import Member, list_folder
from portal.packages.errors import InputError
from portal.packages.messages import Message
from portal.packages.names import clean_path, is_clutter, pair_signatures
from portal.packages.text import fold


def parcels(
    access: Access, paths: Sequence[Path], sheet: FilledSheet | None
) -> Iterator[tuple[str, Parcel | InputError]]:
    """Each deposit that the paths hold, or why there is none. A parcel can be read until the next is asked for."""
    pairs = pair_signatures(str(path.absolute()) for path in paths if path.is_file())
    for path in paths:
        if str(path.absolute()) in pairs:
            continue
        signatures = [Path(signature) for signature, signed in pairs.items() if signed == str(path.absolute())]
        with ExitStack() as stack:
            try:
                whole = _open(stack, _parcel(path, signatures))
                is_parent = bool(sheet and _is_parent(access, whole, sheet))
                parts = intake.split(whole.members, whole.left_out) if is_parent else [whole]
                limits.check_batch(0, 0, len(parts))
            except InputError as error:
                yield path.name, error
                continue
            for part in parts:
                with ExitStack() as inner:
                    try:
                        opened = _open(inner, part) if is_parent else part
                    except InputError as error:
                        yield part.name, error
                    else:
                        yield part.name, opened
            if is_parent:
                yield from _empty_subfolders(whole, parts)


def _parcel(path: Path, signatures: list[Path]) -> Parcel:
    name = clean_path(path.resolve().name if path.name in ("", "..") else path.name)
    if path.is_dir():
        contents = list_folder(path)
        return Parcel(name, contents.members, left_out=contents.left_out)
    if not path.is_file():
        raise InputError("path-missing", Message("There is no file or folder “%(name)s”.", name=path))
    if is_clutter(name):
        raise InputError("only-clutter", Message("“%(name)s” is a system file, not a record.", name=name))
    return Parcel(name, [_member(file) for file in (path, *signatures)], is_folder=False)


def _member(path: Path) -> Member:
    facts = path.stat()
    modified = datetime.fromtimestamp(facts.st_mtime, UTC)
    return Member(clean_path(path.name), facts.st_size, lambda: path.open("rb"), modified)


def _open(stack: ExitStack, parcel: Parcel) -> Parcel:
    return stack.enter_context(intake.unzipped(parcel.members[0])) if parcel.is_zip else parcel


def _is_parent(access: Access, parcel: Parcel, sheet: FilledSheet) -> bool:
    """A folder is a parent when the sheet describes what is in it as deposits, and not the folder itself."""
    if not parcel.is_folder or intake.is_ready(access, parcel.members):
        return False
    own = fold(parcel.name)
    names = {fold(name) for row in sheet.sheet.rows for name in sheet.names(row)}
    if names & {own, f"{own}.zip"}:
        return False
    names = {name.removeprefix(f"{own}/") for name in names}
    if any("/" in member.path and fold(member.path.partition("/")[0]) in names for member in parcel.members):
        return True
    of_documents = [t.document_vocabulary for t in access.fonds.templates if t.document_vocabulary]
    return (
        bool(names)
        and all(sheet.has_column_outside(vocabulary) for vocabulary in of_documents)
        and (len(sheet.sheet.rows) > 1 or any(fold(member.path) in names for member in parcel.members))
    )


def _empty_subfolders(parent: Parcel, parts: list[Parcel]) -> Iterator[tuple[str, InputError]]:
    tops = {path.partition("/")[0] for path in parent.left_out if "/" in path} - {part.name for part in parts}
    for name in sorted(top for top in tops - {parent.name} if not is_clutter(top)):
        yield name, InputError("no-files", Message("The folder is empty, or holds only system files."))
